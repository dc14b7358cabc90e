"""From the graph's inputs to a surface's points, by the rules of `rows.inputs`."""

import ast
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ssanova.errors import InputError
from ssanova.export.functions import FUNCTIONS
from ssanova.export.graph import Graph, Tensor
from ssanova.inference.description import Description
from ssanova.options import Unseen
from ssanova.rows.levels import MISSING_LEVEL
from ssanova.tables import Column
from ssanova.tables.values import to_number
from ssanova.terms.expressions import COLUMN, INTERACTION, IS_MISSING, NUMBER, Expression
from ssanova.terms.structure import Predictor

_UNSEEN = -1
_PART = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[^:]+""")
# So many of a factor's levels may also be spelled as other languages print them.
_RESPELLED = 1000


class _Codes(NamedTuple):
    """A code means nothing where the value `is_missing`."""

    codes: Tensor
    is_missing: Tensor


class Points:
    """`of` has each predictor's u or code. A row has no prediction if any of the `faults` holds for it."""

    def __init__(self, graph: Graph, description: Description, columns: Sequence[Column], unseen: Unseen) -> None:
        self._graph, self._transforms, self._unseen = graph, description.transforms, unseen
        self._columns = {column.name: column for column in columns}
        predictors, offset = description.structure.predictors, description.offset
        self._numeric = {name for one in predictors for name in self._as_numbers(one.name, one.is_factor)}
        self._numeric.update(self._as_numbers(offset.name, False) if offset else ())
        self._inputs = {name: graph.input(name, name not in self._numeric) for name in self._columns}
        self._computed: dict[Expression, Tensor] = {}
        self.faults: list[Tensor] = []
        self.of = [self._code(one) if one.is_factor else self._unit(one) for one in predictors]
        self.offset = self._finite(self._numbers(self._transforms.expression(offset.name))) if offset else None

    def _as_numbers(self, name: str, is_factor: bool) -> Iterator[str]:
        """The columns whose values are needed, and not just their levels."""
        expression = self._transforms.expression(name)
        parts = expression.arguments if expression.function in (INTERACTION, IS_MISSING) else [expression]
        return (name for one in parts if not is_factor or one.function != COLUMN for name in one.columns)

    def _unit(self, predictor: Predictor) -> Tensor:
        values, (low, high) = self._numbers(self._transforms.expression(predictor.name)), predictor.domain
        if predictor.fill is not None:
            # A periodic variable's infinity wraps to a missing value.
            is_given = values.is_finite() if predictor.type == "periodic" else values.equals(values)
            values = is_given.choose(values, float(predictor.fill))
        units = self._finite((values - float(low)) / float(high - low))
        return units % 1.0 if predictor.type == "periodic" else units.op("Clip", 0.0, 1.0)

    def _finite(self, values: Tensor) -> Tensor:
        is_finite = values.is_finite()
        self.faults.append(~is_finite)
        return is_finite.choose(values, 0.0)

    def _code(self, predictor: Predictor) -> Tensor:
        expression = self._transforms.expression(predictor.name)
        if expression.function == IS_MISSING:
            return self._is_missing(expression.arguments[0]).as_int()
        if expression.function == INTERACTION:
            codes, is_missing = self._combined(expression.arguments, predictor)
        else:
            codes, is_missing = self._codes(expression, predictor.levels)
        if self._unseen == "error":
            self.faults.append(codes.equals(_UNSEEN) & ~is_missing)
        if predictor.fill is None:
            self.faults.append(is_missing)
        return is_missing.choose(_UNSEEN if predictor.fill is None else int(predictor.fill), codes)

    def _is_text(self, expression: Expression) -> bool:
        return expression.function == COLUMN and expression.column not in self._numeric

    def _is_missing(self, expression: Expression) -> Tensor:
        if self._is_text(expression):
            return self._inputs[expression.column].looked_up({"": 1}, 0).equals(1)
        values = self._numbers(expression)
        return ~values.equals(values)

    def _codes(self, expression: Expression, levels: Sequence[str]) -> _Codes:
        column, is_missing = self._columns.get(expression.column, Column("", "number")), self._is_missing(expression)
        if self._is_text(expression):
            spellings = {one: code for code, level in enumerate(levels[:_RESPELLED]) for one in _spelled(level, column)}
            spellings |= {level: code for code, level in enumerate(levels)}
            return _Codes(self._inputs[column.name].looked_up(spellings, _UNSEEN), is_missing)
        known = {to_number(level, column): code for code, level in enumerate(levels) if level != MISSING_LEVEL}
        if column.precision in ("float16", "float32"):
            known |= {float(np.dtype(column.precision).type(value)): code for value, code in known.items()}
        values, rising = self._numbers(expression), sorted(known)
        place = values.count_reached(np.array(rising))
        codes = place.pick(np.array([_UNSEEN, *map(known.get, rising)]))
        return _Codes(values.equals(place.pick(np.array([np.nan, *rising]))).choose(codes, _UNSEEN), is_missing)

    def _combined(self, parts: Sequence[Expression], predictor: Predictor) -> _Codes:
        """The parts' codes are the digits of one number, with 0 for a level that is in no combination."""
        levels = {code: _parts(level) for code, level in enumerate(predictor.levels) if level != MISSING_LEVEL}
        digits = [
            {one: digit for digit, one in enumerate(dict.fromkeys(own), 1)}
            for own in zip(*levels.values(), strict=True)
        ]
        if math.prod(len(own) + 1 for own in digits) >= 2**63:
            message = f"`{predictor.name}` combines too many levels for ONNX. Make it one column of the data."
            raise InputError("not_exportable", message, predictor.name)
        number, keys = self._graph.constant(0), dict.fromkeys(levels, 0)
        found = [self._codes(part, list(own)) for part, own in zip(parts, digits, strict=True)]
        is_missing = found[0].is_missing
        for place, (own, part) in enumerate(zip(digits, found, strict=True)):
            number, is_missing = number * (len(own) + 1) + part.codes + 1, is_missing | part.is_missing
            keys = {code: key * (len(own) + 1) + own[levels[code][place]] for code, key in keys.items()}
        return _Codes(number.looked_up({key: code for code, key in keys.items()}, _UNSEEN), is_missing)

    def _numbers(self, expression: Expression) -> Tensor:
        """As `rows.computed`: NaN if an argument is not finite. Outside a function's domain the row has a fault."""
        if expression.function == NUMBER:
            return self._graph.constant(float(expression.value))
        if expression.function == COLUMN:
            return self._inputs[expression.column]
        if expression not in self._computed:
            arguments = list(map(self._numbers, expression.arguments))
            values = FUNCTIONS[expression.function](*arguments)
            is_given = arguments[0].is_finite() & arguments[-1].is_finite()
            self.faults.append(is_given & ~values.is_finite())
            self._computed[expression] = is_given.choose(values, np.nan)
        return self._computed[expression]


def _spelled(level: str, column: Column) -> list[str]:
    if column.type == "boolean" and level in ("true", "false"):
        return [level.title(), level.upper(), str(int(level == "true"))]
    return [f"{level}.0"] if column.type == "number" and level.removeprefix("-").isdigit() else []


def _parts(level: str) -> list[str]:
    """Of a combination, as `rows.computed` writes it."""
    return [ast.literal_eval(one) if one[0] in "'\"" else one for one in _PART.findall(level)]

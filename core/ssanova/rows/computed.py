"""The values of a model's computed columns, for a fit and for a prediction alike."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ssanova.errors import InputError
from ssanova.rows import columns
from ssanova.runtime.arrays import Floats, Mask
from ssanova.terms.expressions import COLUMN, INTERACTION, IS_MISSING, NUMBER, Expression, Transforms
from ssanova.terms.functions import FUNCTIONS
from ssanova.terms.structure import show


class Computed:
    """Some rows by column, with `start` rows before them. A value that comes from a missing or infinite one is NaN.

    A value outside a function's domain is an error, unless `checked` leaves its row out.
    """

    def __init__(self, transforms: Transforms, batch: pa.RecordBatch | Mapping[str, pa.Array], start: int) -> None:
        self._transforms, self._batch, self._start = transforms, batch, start
        self.checked: Mask | bool = True

    def __getitem__(self, name: str) -> pa.Array:
        return self._array(self._transforms.expressions[name], name) if name in self._transforms else self._batch[name]

    def slopes(self, name: str, along: str) -> Floats | float:
        """The derivative of a column in one of the table's own."""
        with np.errstate(all="ignore"):
            return self._slopes(self._transforms.expression(name), along, name)

    def _array(self, expression: Expression, name: str) -> pa.Array:
        if expression.function == COLUMN:
            return self._batch[expression.column]
        if expression.function == INTERACTION:
            return _combinations(self._array(one, name) for one in expression.arguments)
        if expression.function == IS_MISSING:
            return self._array(expression.arguments[0], name).is_null(nan_is_null=True)
        with np.errstate(all="ignore"):
            return pa.array(self._numbers(expression, name))

    def _numbers(self, expression: Expression, name: str) -> Any:
        if expression.function == NUMBER:
            return np.float64(expression.value)
        if expression.function == COLUMN:
            return columns.numbers(self._batch[expression.column])
        function, arguments = FUNCTIONS[expression.function], [self._numbers(one, name) for one in expression.arguments]
        values, is_given = function.apply(*arguments), np.isfinite(arguments[0]) & np.isfinite(arguments[-1])
        is_valid = is_given & np.isfinite(values)
        if is_valid.all():
            return values.astype(np.float64, copy=False)
        if (outside := is_given & ~is_valid & self.checked).any():
            raise self._outside(expression, name, int(outside.argmax()))
        return np.where(is_valid, values, np.nan)

    def _outside(self, expression: Expression, name: str, row: int) -> InputError:
        sources = [self._transforms.sources[one] for one in expression.columns]
        values = (f"`{one.name}` is {show(one, columns.numbers(self._batch[one.name])[row])}" for one in sources)
        message = (
            f"`{name}` is not defined in row {self._start + row + 1:,}{', where ' * bool(sources)}"
            f"{' and '.join(values)}: `{expression.function}` needs {FUNCTIONS[expression.function].needs}."
        )
        return InputError("undefined_value", message, sources[-1].name if sources else None)

    def _slopes(self, expression: Expression, along: str, name: str) -> Any:
        if along not in expression.columns or expression.function == COLUMN:
            return float(along in expression.columns)
        arguments = expression.arguments
        outer = FUNCTIONS[expression.function].slopes(*(self._numbers(one, name) for one in arguments))
        pairs = zip(outer, arguments, strict=True)
        return sum(slope * self._slopes(one, along, name) for slope, one in pairs if along in one.columns)


def _combinations(arrays: Iterable[pa.Array]) -> pa.Array:
    """Levels such as `north:3`. A part that has a colon or a quote itself is quoted, so that no two are alike."""
    parts = []
    for levels, places in map(columns.levels, arrays):
        texts = [repr(one) if one and any(mark in one for mark in ":'\"") else one for one in levels]
        parts.append(pa.array(texts, pa.string()).take(places))
    return pc.binary_join_element_wise(*parts, ":").dictionary_encode()

"""What a form needs of a model: the columns that a prediction reads, each with a typical value."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ssanova.inference.description import Description
from ssanova.rows.sample import StoredSample
from ssanova.tables import Column
from ssanova.tables.base import ColumnType
from ssanova.terms.expressions import COLUMN, Expression
from ssanova.terms.functions import FUNCTIONS
from ssanova.terms.structure import Predictor

LISTED_LEVELS = 5000


@dataclass(frozen=True)
class InputColumn:
    """Only a prediction interval reads `weights`. `levels` are a factor's, unless it has over 5,000.

    `example` is the median, or a factor's most frequent level. A column that the model has only in transforms that
    cannot be undone has none.
    """

    name: str
    type: ColumnType
    role: Literal["predictor", "offset", "weights"]
    levels: tuple[str, ...] | None
    example: float | str | None


def input_columns(description: Description, sample: StoredSample) -> list[InputColumn]:
    transforms, predictors = description.transforms, description.structure.predictors
    found: dict[str, InputColumn] = {}
    examples: dict[str, float | str] = {}
    levels: dict[str, tuple[str, ...]] = {}
    usual = ((description.offset, 0.0), (description.weights, 1.0))
    values: list[tuple[str, float | str]] = [(one.name, value) for one, value in usual if one]
    for name, value in values + [
        (one.name, _typical(one, variable, sample)) for variable, one in enumerate(predictors)
    ]:
        examples |= _undone(transforms.expression(name), value)
    for one in predictors:
        if transforms.expression(one.name).function == COLUMN and 0 < len(one.levels) <= LISTED_LEVELS:
            levels[transforms.expression(one.name).column] = one.levels

    def add(role: Literal["predictor", "offset", "weights"], wanted: list[Column | None]) -> None:
        for one in transforms.inputs(wanted):
            found.setdefault(
                one.name, InputColumn(one.name, one.type, role, levels.get(one.name), examples.get(one.name))
            )

    add("predictor", [one.column for one in predictors])
    add("offset", [description.offset])
    add("weights", [description.weights])
    return list(found.values())


def _undone(expression: Expression, value: float | str) -> dict[str, float | str]:
    """The column's value at which the expression has this one, if there is just one."""
    if expression.function == COLUMN:
        return {expression.column: value}
    known = FUNCTIONS.get(expression.function)
    if known is None or known.inverse is None or isinstance(value, str):
        return {}
    return _undone(expression.arguments[0], float(f"{known.inverse(value):.9g}"))


def _typical(predictor: Predictor, variable: int, sample: StoredSample) -> float | str:
    units = sample.points[variable]
    if predictor.is_factor:
        return predictor.levels[np.bincount(units.astype(np.int64)).argmax()]
    (value,) = predictor.from_unit(np.quantile(units, [0.5], method="lower"))
    # The way to u and back leaves a rounding error.
    digits = 12 - round(np.log10(max(map(abs, predictor.domain))))
    return value if isinstance(value, str) else round(value, digits) + 0.0

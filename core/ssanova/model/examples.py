"""What a form needs of a model: the columns that a prediction reads, each with a typical value."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ssanova.inference.description import Description
from ssanova.rows.sample import StoredSample
from ssanova.tables import Column
from ssanova.tables.base import ColumnType
from ssanova.terms.expressions import COLUMN
from ssanova.terms.structure import Predictor

LISTED_LEVELS = 5000


@dataclass(frozen=True)
class InputColumn:
    """Only a prediction interval reads `weights`. `levels` are a factor's, unless it has over 5,000.

    `example` is the median, or a factor's most frequent level. A column that the model has only in transforms has none.
    """

    name: str
    type: ColumnType
    role: Literal["predictor", "offset", "weights"]
    levels: tuple[str, ...] | None
    example: float | str | None


def input_columns(description: Description, sample: StoredSample) -> list[InputColumn]:
    transforms, predictors = description.transforms, description.structure.predictors
    found: dict[str, InputColumn] = {}
    as_it_is = {
        expression.column: variable
        for variable, one in enumerate(predictors)
        if (expression := transforms.expression(one.name)).function == COLUMN
    }

    def add(role: Literal["predictor", "offset", "weights"], wanted: list[Column | None], usual: float | None) -> None:
        for column in transforms.inputs(wanted):
            levels = None
            example: float | str | None = usual if column in wanted else None
            if (variable := as_it_is.get(column.name)) is not None:
                own = predictors[variable].levels
                levels = own if 0 < len(own) <= LISTED_LEVELS else None
                example = _typical(predictors[variable], variable, sample)
            found.setdefault(column.name, InputColumn(column.name, column.type, role, levels, example))

    add("predictor", [one.column for one in predictors], None)
    add("offset", [description.offset], 0.0)
    add("weights", [description.weights], 1.0)
    return list(found.values())


def _typical(predictor: Predictor, variable: int, sample: StoredSample) -> float | str:
    units = sample.points[variable]
    if predictor.is_factor:
        return predictor.levels[np.bincount(units.astype(np.int64)).argmax()]
    (value,) = predictor.from_unit(np.quantile(units, [0.5], method="lower"))
    # The way to u and back leaves a rounding error.
    digits = 12 - round(np.log10(max(map(abs, predictor.domain))))
    return value if isinstance(value, str) else round(value, digits) + 0.0

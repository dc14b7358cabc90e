"""From a request's rows to its predictions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssanova.bases.base import Component, Surface
from ssanova.errors import InputError, Notice
from ssanova.inference.description import Description
from ssanova.inference.intervals import half_widths
from ssanova.options import PredictOptions
from ssanova.rows.inputs import Inputs
from ssanova.runtime.arrays import Floats, Mask
from ssanova.tables import find_column


@dataclass(frozen=True)
class Prediction:
    """NaN where a row lacks a value. `se` is that of the fitted mean. It, `terms_se` and the bounds need an `interval`.

    `terms`, `intercept` and any offset sum to `values`.
    """

    values: Floats
    se: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    warnings: tuple[Notice, ...] = ()
    terms: dict[str, Floats] | None = None
    terms_se: dict[str, Floats] | None = None
    intercept: float | None = None


def joined(batches: Sequence[Prediction]) -> Prediction:
    fields: dict[str, Any] = {}
    for name, last in vars(batches[-1]).items():
        parts = [getattr(batch, name) for batch in batches]
        if isinstance(last, np.ndarray):
            fields[name] = np.concatenate(parts)
        elif isinstance(last, dict):
            fields[name] = {label: np.concatenate([part[label] for part in parts]) for label in last}
    return replace(batches[-1], **fields)


class Evaluator:
    """One request's options against one model, for any number of batches."""

    def __init__(self, description: Description, surface: Surface, options: PredictOptions) -> None:
        self._description, self._surface, self._options = description, surface, options
        self._derivative = None if options.derivative is None else self._variable(options.derivative)
        weights = description.weights if options.interval == "prediction" else None
        self._offset = description.offset if self._derivative is None else None
        self.inputs = Inputs(description.structure.predictors, [one for one in (self._offset, weights) if one], options)

    def _variable(self, name: str) -> int:
        predictors = self._description.structure.predictors
        names = [predictor.name for predictor in predictors]
        variable = names.index(find_column(name, names))
        if predictors[variable].is_factor:
            raise InputError("invalid_derivative", f"`{name}` is a factor, so it has no derivative.", name)
        if self._options.interval == "prediction":
            raise InputError(
                "invalid_derivative", "A derivative has no prediction interval. Set `interval` to `confidence`."
            )
        return variable

    def answer(self, matrix: Floats, incomplete: Mask | None) -> Prediction:
        description, options, structure = self._description, self._options, self._description.structure
        points, units = matrix[: len(structure.predictors)], self._units(matrix.shape[1], incomplete)

        def value(term: int | None) -> Floats:
            return self._surface.values(points, Component(term, self._derivative)) * (description.scale * units)

        def error(term: int | None) -> Floats:
            return np.sqrt(self._surface.variances(points, Component(term, self._derivative))) * (
                description.diagnostics.sigma * units
            )

        values = value(None)
        if self._derivative is None:
            values += description.centre + matrix[len(points)] if self._offset else description.centre
        parts: dict[str, Any] = {}
        if options.interval:
            se = error(None)
            half = half_widths(se, self._weights(matrix), options.level, description.diagnostics)
            parts |= {"se": se, "lower": values - half, "upper": values + half}
        if options.terms:
            labels = list(enumerate(structure.term_labels))
            constant = description.centre + description.scale * float(self._surface.posterior.coefficients[0])
            parts["intercept"] = constant if self._derivative is None else 0.0
            parts["terms"] = {label: value(term) for term, label in labels}
            parts["terms_se"] = {label: error(term) for term, label in labels} if options.interval else None
        return Prediction(values, warnings=self.inputs.warnings(), **parts)

    def _units(self, count: int, incomplete: Mask | None) -> Floats | float:
        """What each row's results are multiplied by: NaN for a missing value, and du/dx for a derivative."""
        units: Floats | float = 1.0
        if self._derivative is not None:
            predictor = self._description.structure.predictors[self._derivative]
            # Where the value is clipped, it is flat.
            clipped = self.inputs.clipped.get(predictor.name, np.zeros(count, bool))
            units = np.where(clipped, 0.0, 1 / (predictor.domain[1] - predictor.domain[0]))
        return units if incomplete is None else np.where(incomplete, np.nan, units)

    def _weights(self, matrix: Floats) -> Floats | float | None:
        if self._options.interval != "prediction":
            return None
        if self._description.weights is None:
            return 1.0
        if (matrix[-1] <= 0).any():
            name = self._description.weights.name
            raise InputError("invalid_weight", f"A prediction interval needs `{name}` above 0 in every row.", name)
        return matrix[-1]

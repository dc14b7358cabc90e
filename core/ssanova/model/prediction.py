"""From a request's rows to its predictions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssanova.bases.base import Component, Surface
from ssanova.errors import InputError, Notice
from ssanova.inference.description import Description
from ssanova.inference.intervals import half_widths
from ssanova.inference.new_levels import LevelSpread, level_spread
from ssanova.model.bounds import Bounds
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


class NeedsStandardErrors(Exception):
    """An evaluator that may not compute them has found that it must."""


class Evaluator:
    """One request's options against one model, for any number of batches."""

    def __init__(
        self, description: Description, surface: Surface, options: PredictOptions, may_give_se: bool = True
    ) -> None:
        self._may_give_se, self.has_given_se = may_give_se, False
        self._description, self._surface, self._options = description, surface, options
        self._derivative = None if options.derivative is None else self._variable(options.derivative)
        weights = description.weights if options.interval == "prediction" else None
        self._offset = description.offset if self._derivative is None else None
        self._bounds = Bounds(description, surface, applies=options.extrapolation == "clip")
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
        values = self._values(points, None) * units
        shifts = self._bound(points, values, incomplete)
        if self._derivative is None:
            values += description.centre + matrix[len(points)] if self._offset else description.centre
        if shifts is not None and self._derivative is None:
            values += shifts
        elif shifts is not None:
            # Where the value is held at a bound, it is flat.
            values, units = np.where(shifts, 0.0, values), np.where(shifts, 0.0, units)
        parts: dict[str, Any] = {}
        if options.interval:
            se, between_levels = self._errors(points, None, units)
            half = half_widths(se, self._weights(matrix), options.level, description.diagnostics, between_levels)
            lower, upper = values - half, values + half
            if shifts is not None and self._derivative is None:
                # The function's own value may be right after all.
                lower, upper = lower - np.maximum(shifts, 0), upper - np.minimum(shifts, 0)
            parts |= {"se": se, "lower": lower, "upper": upper}
        if options.terms:
            parts |= self._terms(points, units, shifts if self._derivative is None else None)
        return Prediction(values, warnings=self.inputs.warnings() + self._bounds.warnings(), **parts)

    def _terms(self, points: Floats, units: Floats | float, shifts: Floats | None) -> dict[str, Any]:
        description = self._description
        labels = list(enumerate(description.structure.term_labels))
        terms = {label: self._values(points, (term,)) * units for term, label in labels}
        if shifts is not None:
            rows = np.flatnonzero(shifts)
            for values, shares in zip(terms.values(), self._bounds.shares(points[:, rows]), strict=True):
                values[rows] += shares * shifts[rows]
        intercept = description.centre + description.scale * self._surface.decomposition.intercept
        return {
            "intercept": intercept if self._derivative is None else 0.0,
            "terms": terms,
            "terms_se": self._options.interval
            and {label: self._errors(points, (term,), units)[0] for term, label in labels},
        }

    def _values(self, points: Floats, terms: tuple[int, ...] | None) -> Floats:
        return self._surface.values(points, Component(terms, self._derivative)) * self._description.scale

    def _bound(self, points: Floats, values: Floats, incomplete: Mask | None) -> Floats | None:
        """What the bounds add to each fitted value, if anything."""
        if self._derivative is not None:
            values = self._surface.values(points) * self._description.scale
            values = values if incomplete is None else np.where(incomplete, np.nan, values)
        if not self._bounds.any_outside(values):
            return None
        self._note_se()
        return self._bounds.shifts(points, values)

    def _note_se(self) -> None:
        if not self._may_give_se:
            raise NeedsStandardErrors
        self.has_given_se = True

    def _errors(
        self, points: Floats, terms: tuple[int, ...] | None, units: Floats | float
    ) -> tuple[Floats, LevelSpread | None]:
        """Standard errors, and the part of their squares that is the spread between levels."""
        description, component = self._description, Component(terms, self._derivative)
        sigma = description.diagnostics.sigma
        if points.shape[1]:
            self._note_se()
        se = np.sqrt(self._surface.variances(points, component)) * (sigma * units)
        spread = None
        if self._options.unseen == "mean":
            spread = level_spread(description.structure, self._surface, sigma / description.scale, points, component)
        if spread is None:
            return se, None
        spread = replace(spread, variances=spread.variances * (description.scale * units) ** 2)
        return np.sqrt(se**2 + spread.variances), spread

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

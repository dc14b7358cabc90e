"""From a request's rows to its predictions."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssanova.bases.base import Component, Surface
from ssanova.errors import InputError
from ssanova.inference.description import Description
from ssanova.inference.intervals import half_widths
from ssanova.inference.new_levels import LevelSpread, level_spread
from ssanova.inference.predictive import prediction_bounds
from ssanova.model.bounds import Bounds
from ssanova.model.prediction import Prediction
from ssanova.options import PredictOptions
from ssanova.rows.inputs import Inputs
from ssanova.runtime.arrays import Floats, Mask
from ssanova.tables import find_column

_STEP = 1e-6


class NeedsStandardErrors(Exception):
    """An evaluator that may not compute them has found that it must."""


class Evaluator:
    """One request's options against one model, for any number of batches."""

    def __init__(
        self,
        description: Description,
        surface: Surface,
        spread: Surface | None,
        options: PredictOptions,
        may_give_se: bool = True,
    ) -> None:
        self._may_give_se, self.has_given_se = may_give_se, False
        self._description, self._surface, self._spread, self._options = description, surface, spread, options
        self._derivative = None if options.derivative is None else self._variable(options.derivative)
        self._inverts = options.scale == "response" and not description.options.is_least_squares
        if options.interval == "prediction" and not (self._inverts or description.options.is_least_squares):
            raise InputError("invalid_scale", "A prediction interval is for the response. Set `scale` to `response`.")
        weights = description.weights if options.interval == "prediction" else None
        self._offset = description.offset if self._derivative is None or self._inverts else None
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
        description = self._description
        points = matrix[: len(description.structure.predictors)]
        eta = self._surface.values(points) * description.scale
        eta = eta if incomplete is None else np.where(incomplete, np.nan, eta)
        shifts = self._bound(points, eta)
        eta += description.centre + matrix[len(points)] if self._offset else description.centre
        eta = eta if shifts is None else eta + shifts
        units = self._units(matrix.shape[1], incomplete, shifts)
        if self._derivative is None:
            parts = self._levels(matrix, points, eta, units, shifts)
        else:
            parts, shifts = self._derivatives(points, eta, units), None
        if self._options.terms:
            parts |= self._terms(points, units, shifts)
        return Prediction(warnings=self.inputs.warnings() + self._bounds.warnings(), **parts)

    def _levels(
        self, matrix: Floats, points: Floats, eta: Floats, units: Floats | float, shifts: Floats | None
    ) -> dict[str, Any]:
        description, options, link = self._description, self._options, self._description.family.link
        values = link.mean(eta) if self._inverts else eta
        if not options.interval:
            return {"values": values}
        (se, between_levels), weights = self._errors(points, None, units), self._weights(matrix)
        deviation = se if weights is None or self._inverts else np.sqrt(se**2 + self._sigmas(points) ** 2 / weights)
        half = half_widths(deviation, options.level, description, between_levels)
        lower, upper = eta - half, eta + half
        if shifts is not None:
            # The function's own value may be right after all.
            lower, upper = lower - np.maximum(shifts, 0), upper - np.minimum(shifts, 0)
        if self._inverts:
            se = se * link.slope(np.clip(eta, *link.limits), values)
            if weights is None:
                lower, upper = link.mean(lower), link.mean(upper)
            else:
                lower, upper = prediction_bounds(description, eta, (lower, upper), weights, options.level)
        return {"values": values, "se": se, "lower": lower, "upper": upper}

    def _derivatives(self, points: Floats, eta: Floats, units: Floats | float) -> dict[str, Any]:
        link, slopes = self._description.family.link, self._values(points, None) * units
        eta = np.clip(eta, *link.limits)
        factor = link.slope(eta, link.inverse(eta)) if self._inverts else 1.0
        if not self._options.interval:
            return {"values": slopes * factor}
        se, between_levels = self._errors(points, None, units)
        if self._inverts:
            # By the delta method, the error of η itself enters too, through dμ/dη.
            bend = link.bend(eta, link.inverse(eta)) * slopes
            variances, covariances = self._covariances_with_slope(points)
            se = np.sqrt(np.maximum(se**2 + 2 * bend * covariances * units + bend**2 * variances, 0.0))
        half = half_widths(se, self._options.level, self._description, between_levels) * factor
        return {
            "values": slopes * factor,
            "se": se * factor,
            "lower": slopes * factor - half,
            "upper": slopes * factor + half,
        }

    def _covariances_with_slope(self, points: Floats) -> tuple[Floats, Floats]:
        """The variance of η, and its covariance with dη/du, which is half the derivative of that variance."""
        step = np.zeros((len(points), 1))
        step[self._derivative] = _STEP
        above, below = (
            self._surface.variances(points + one) * self._description.diagnostics.sigma**2 for one in (step, -step)
        )
        return (above + below) / 2, (above - below) / (4 * _STEP)

    def _sigmas(self, points: Floats) -> Floats | float:
        spread = self._description.spread
        return (
            self._description.diagnostics.sigma
            if spread is None or self._spread is None
            else spread.sigmas(self._spread, points)
        )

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

    def _bound(self, points: Floats, values: Floats) -> Floats | None:
        """What the bounds add to each fitted value, if anything."""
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

    def _units(self, count: int, incomplete: Mask | None, shifts: Floats | None) -> Floats | float:
        """What each row's results are multiplied by: NaN for a missing value, and du/dx for a derivative."""
        units: Floats | float = 1.0
        if self._derivative is not None:
            predictor = self._description.structure.predictors[self._derivative]
            # Where the variable is clipped or the value is held at a bound, it is flat.
            is_flat = self.inputs.clipped.get(predictor.name, np.zeros(count, bool)) | (
                shifts is not None and shifts != 0
            )
            units = np.where(is_flat, 0.0, 1 / (predictor.domain[1] - predictor.domain[0]))
        return units if incomplete is None else np.where(incomplete, np.nan, units)

    def _weights(self, matrix: Floats) -> Floats | None:
        if self._options.interval != "prediction":
            return None
        if self._description.weights is None:
            return np.ones(matrix.shape[1])
        if (matrix[-1] <= 0).any():
            name = self._description.weights.name
            raise InputError("invalid_weight", f"A prediction interval needs `{name}` above 0 in every row.", name)
        return matrix[-1]

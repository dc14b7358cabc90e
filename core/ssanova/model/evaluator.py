"""From a request's rows to its predictions."""

from dataclasses import replace
from functools import reduce
from operator import add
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

# What each row's value is multiplied by, or its derivative in each variable's u. It is NaN for a missing value.
_Units = dict[int | None, Floats | float]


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
        self._along, self._varying = ("", []) if options.derivative is None else self._derivative_in(options.derivative)
        self._inverts = options.scale == "response" and not description.options.is_least_squares
        if options.interval == "prediction" and not (self._inverts or description.options.is_least_squares):
            raise InputError("invalid_scale", "A prediction interval is for the response. Set `scale` to `response`.")
        weights = description.weights if options.interval == "prediction" else None
        self._offset = description.offset if not self._varying or self._inverts else None
        self._bounds = Bounds(description, surface, applies=options.extrapolation == "clip")
        extras = [one for one in (self._offset, weights) if one]
        self.inputs = Inputs(description.structure.predictors, extras, description.transforms, options)

    def _derivative_in(self, asked: str) -> tuple[str, list[int]]:
        """A predictor or a column that some are computed from, and the numeric predictors that change with it."""
        predictors, transforms = self._description.structure.predictors, self._description.transforms
        reads = [{one.name, *transforms.expression(one.name).columns} for one in predictors]
        name = find_column(asked, sorted(set().union(*reads)))
        varying = [index for index, one in enumerate(predictors) if name in reads[index] and not one.is_factor]
        if not varying:
            raise InputError("invalid_derivative", f"`{asked}` is a factor, so it has no derivative.", asked)
        if self._options.interval == "prediction":
            raise InputError(
                "invalid_derivative", "A derivative has no prediction interval. Set `interval` to `confidence`."
            )
        if self._options.interval and len(varying) > 1:
            names = ", ".join(f"`{predictors[one].name}`" for one in varying)
            message = f"`{name}` enters the model as {names}, and the sum of their derivatives has no `interval`."
            raise InputError("invalid_derivative", f"{message} Leave that out.", name)
        return name, varying

    def answer(self, matrix: Floats, incomplete: Mask | None) -> Prediction:
        description = self._description
        points = matrix[: len(description.structure.predictors)]
        eta = self._surface.values(points) * description.scale
        eta = eta if incomplete is None else np.where(incomplete, np.nan, eta)
        shifts = self._bound(points, eta)
        eta += description.centre + matrix[len(points)] if self._offset else description.centre
        eta = eta if shifts is None else eta + shifts
        units = 1.0 if incomplete is None else np.where(incomplete, np.nan, 1.0)
        if self._varying:
            slopes: _Units = {variable: self._slopes(variable, shifts) * units for variable in self._varying}
            parts, shifts = self._derivatives(points, eta, slopes), None
        else:
            parts, slopes = self._levels(matrix, points, eta, units, shifts), {None: units}
        if self._options.terms:
            parts |= self._terms(points, slopes, shifts)
        return Prediction(warnings=self.inputs.warnings() + self._bounds.warnings(), **parts)

    def _levels(
        self, matrix: Floats, points: Floats, eta: Floats, units: Floats | float, shifts: Floats | None
    ) -> dict[str, Any]:
        description, options, link = self._description, self._options, self._description.family.link
        values = link.mean(eta) if self._inverts else eta
        if not options.interval:
            return {"values": values}
        (se, between_levels), weights = self._errors(points, None, {None: units}), self._weights(matrix)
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

    def _derivatives(self, points: Floats, eta: Floats, units: _Units) -> dict[str, Any]:
        link, slopes = self._description.family.link, self._values(points, None, units)
        eta = np.clip(eta, *link.limits)
        factor = link.slope(eta, link.inverse(eta)) if self._inverts else 1.0
        if not self._options.interval:
            return {"values": slopes * factor}
        se, between_levels = self._errors(points, None, units)
        if self._inverts:
            # By the delta method, the error of η itself enters too, through dμ/dη.
            bend = link.bend(eta, link.inverse(eta)) * slopes
            variances, covariances = self._covariances_with_slope(points)
            se = np.sqrt(
                np.maximum(se**2 + 2 * bend * covariances * units[self._varying[0]] + bend**2 * variances, 0.0)
            )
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
        step[self._varying[0]] = _STEP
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

    def _terms(self, points: Floats, units: _Units, shifts: Floats | None) -> dict[str, Any]:
        description = self._description
        labels = list(enumerate(description.structure.term_labels))
        terms = {label: self._values(points, (term,), units) for term, label in labels}
        if shifts is not None:
            rows = np.flatnonzero(shifts)
            for values, shares in zip(terms.values(), self._bounds.shares(points[:, rows]), strict=True):
                values[rows] += shares * shifts[rows]
        intercept = description.centre + description.scale * self._surface.decomposition.intercept
        return {
            "intercept": 0.0 if self._varying else intercept,
            "terms": terms,
            "terms_se": self._options.interval
            and {label: self._errors(points, (term,), units)[0] for term, label in labels},
        }

    def _values(self, points: Floats, terms: tuple[int, ...] | None, units: _Units) -> Floats:
        scale = self._description.scale
        return reduce(
            add, (self._surface.values(points, Component(terms, key)) * scale * own for key, own in units.items())
        )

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
        self, points: Floats, terms: tuple[int, ...] | None, by_variable: _Units
    ) -> tuple[Floats, LevelSpread | None]:
        """Standard errors, and the part of their squares that is the spread between levels."""
        ((derivative, units),) = by_variable.items()
        description, component = self._description, Component(terms, derivative)
        sigma = description.diagnostics.sigma
        if points.shape[1]:
            self._note_se()
        se = np.sqrt(self._surface.variances(points, component)) * (sigma * np.abs(units))
        spread = None
        if self._options.unseen == "mean" or description.options.missing == "keep":
            spread = level_spread(description.structure, self._surface, sigma / description.scale, points, component)
        if spread is None:
            return se, None
        spread = replace(spread, variances=spread.variances * (description.scale * units) ** 2)
        return np.sqrt(se**2 + spread.variances), spread

    def _slopes(self, variable: int, shifts: Floats | None) -> Floats | float:
        """du/dx. Where the value is held at a bound, it is flat."""
        slopes = self.inputs.slopes(self._description.structure.predictors[variable], self._along)
        return slopes if shifts is None else slopes * (shifts == 0)

    def _weights(self, matrix: Floats) -> Floats | None:
        if self._options.interval != "prediction":
            return None
        if self._description.weights is None:
            return np.ones(matrix.shape[1])
        if (matrix[-1] <= 0).any():
            name = self._description.weights.name
            raise InputError("invalid_weight", f"A prediction interval needs `{name}` above 0 in every row.", name)
        return matrix[-1]

"""The search for smoothing parameters, with the largest factor eliminated."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ssanova.bases.spline.problem import ActiveSet, SplineProblem
from ssanova.runtime.arrays import Floats, Ints, Mask
from ssanova.solvers.criteria import Criterion, Gcv, Reml
from ssanova.solvers.newton import Optimum
from ssanova.solvers.pooling import pooled

# GCV over λ alone looks so far to each side, in these steps, before it narrows down.
_REACH, _STEP = 24.0, 4.0
# As a share of the rows.
_MOST_EDF = 0.25
# The levels' weights may differ by many orders, so the penalty that suits the light ones is far below their mean.
_DEPTH = 24.0


class GroupedProblem(SplineProblem):
    """`n_levels` has each grouping's, and `first_term` is the first of the terms that stand for them.

    `held` marks the subspaces that `minimise_above` leaves alone.
    """

    def __init__(self, n_levels: Sequence[int], first_term: int, held: Mask, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._n_levels, self._first_term, self._held = n_levels, first_term, held

    def cold_start(self) -> Floats:
        """An average level is shrunk by half."""
        return np.where(self._is_grouped, self._candidates.log_ratios_for_edf(0), super().cold_start())

    def minimise_above(self, criterion: Criterion, floor: Floats) -> Optimum:
        """The levels' main effects stay as REML has them, and so as lme4 has them.

        GCV charges each term for the degrees of freedom of all, so it is not asked where those are very many.
        """
        active, solution = self.solve(floor)
        if self._held.all() or solution.edf > _MOST_EDF * self._n:
            return Optimum(floor, 0.0, True)
        optimum, solution = self._newton(criterion, solution, floor, held=self._held)
        self._last = optimum.log_ratios, active, solution
        return optimum

    def minimise_lambda(self, alpha: float, log_ratios: Floats) -> Optimum:
        def score(shift: float) -> float:
            return min(self.score(Gcv(alpha), log_ratios + shift), 1e100)

        middle = float(np.median(self.cold_start() - log_ratios))
        best = min((middle + np.arange(_REACH, -_REACH - 1, -_STEP)).tolist(), key=score)
        found = minimize_scalar(score, bounds=(best - _STEP, best + _STEP), method="bounded", options={"xatol": 0.05})
        return Optimum(log_ratios + found.x, float(found.fun), True)

    def _search(self, active: ActiveSet, criterion: Criterion, start: Floats, lower: Floats) -> Optimum:
        if not isinstance(criterion, Reml) or (smaller := pooled(active.ridge)) is None:
            return super()._search(active, criterion, start, lower)
        optimum = self._newton(smaller[1], smaller[0].solve(start), lower)[0]
        self._last = optimum.log_ratios, active, active.ridge.solve(optimum.log_ratios)
        return optimum

    @property
    def _is_grouped(self) -> Mask:
        return self._candidates.counts(self._candidates.columns.terms >= self._first_term) > 0

    def _depths(self) -> Floats:
        return np.where(self._is_grouped, _DEPTH, super()._depths())

    def _groups(self, indices: Ints) -> Ints:
        groups, terms = self._candidates.groups[indices], self._candidates.columns.terms[indices] - self._first_term
        own = [np.tile(groups[terms == j], count) for j, count in enumerate(self._n_levels)]
        return np.concatenate([groups[terms < 0], *own])

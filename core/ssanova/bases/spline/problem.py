"""The search for smoothing parameters, by an active-set method: it works only on the features that matter."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ssanova.bases.spline.candidates import Candidates
from ssanova.bases.spline.layout import Features
from ssanova.runtime.arrays import Floats, Ints, Mask
from ssanova.runtime.threads import Threads
from ssanova.solvers import newton, sweep
from ssanova.solvers.criteria import Criterion, Reml
from ssanova.solvers.elimination import ridge_of
from ssanova.solvers.gram import Gram
from ssanova.solvers.newton import Optimum
from ssanova.solvers.ridge import Ridge, Solution

# How often the active set may be chosen again. Two or three rounds are usual.
_ROUNDS = 6
_WORTHWHILE = 0.1


@dataclass(frozen=True)
class Tolerances:
    """The active set holds the features with at least `min_edf` degrees of freedom, and at most `max_features`.
    Past the best `usual_features`, one needs `_WORTHWHILE` of a degree of freedom.

    A search ends when it can gain less than `deviance` for each smoothing parameter.
    """

    min_edf: float
    max_features: int
    deviance: float
    usual_features: int | None = None


@dataclass(frozen=True)
class ActiveSet:
    """The candidates that are `chosen`, with their Gram and the subspaces of its columns."""

    chosen: Mask
    gram: Gram
    groups: Ints
    ridge: Ridge

    @property
    def indices(self) -> Ints:
        return np.flatnonzero(self.chosen)


class SplineProblem:
    def __init__(
        self,
        candidates: Candidates,
        gram_of: Callable[[Features], Gram],
        n: int,
        log_traces: Callable[[], Floats],
        tolerances: Tolerances,
        threads: Threads,
        z_squared: Callable[[Features, Floats, Features], tuple[Floats, Floats]] | None = None,
        dispersion: float | None = None,
        needed: Mask | bool = False,
    ) -> None:
        """`needed` marks features that `solve` will be asked for in the end. A search takes them in once it is near."""
        self._needed = needed
        self._dispersion = dispersion
        self._candidates = candidates
        self._gram_of = gram_of
        self._n = n
        self._log_traces = log_traces
        self._tolerances = tolerances
        self._threads = threads
        self._z_squared = z_squared
        self._last: tuple[Floats, ActiveSet, Solution] | None = None

    def solve(self, log_ratios: Floats, needed: Mask | None = None) -> tuple[ActiveSet, Solution]:
        """The active set will also hold the `needed` features."""
        known = self._last[1].chosen if self._last and np.array_equal(self._last[0], log_ratios) else None
        chosen = self._choose(log_ratios) if known is None else known
        chosen = chosen if needed is None else chosen | needed
        if self._last is None or known is None or not np.array_equal(chosen, known):
            active = self._active_set(chosen)
            self._last = log_ratios, active, active.ridge.solve(log_ratios)
        return self._last[1:]

    def score(self, criterion: Criterion, log_ratios: Floats) -> float:
        if self._last and not (self._choose(log_ratios) & ~self._last[1].chosen).any():
            return criterion.value(self._last[1].ridge.solve(log_ratios))
        return criterion.value(self.solve(log_ratios)[1])

    def minimise(self, criterion: Criterion, start: Floats | None = None) -> Optimum:
        # A θ that has collapsed has no gradient, so every subspace starts with some freedom.
        point = self.cold_start() if start is None else np.minimum(start, self._candidates.log_ratios_for_edf(1))
        optimum = self._descend(criterion, point)
        if self._z_squared is None:
            return optimum
        (active, solution), columns = self.solve(optimum.log_ratios), self._candidates.columns
        z_squared, shares = self._z_squared(columns.take(active.indices), solution.coefficients(), columns)
        dispersion = self._dispersion or (solution.rss + active.ridge.floor) / self._n
        point = self._candidates.restart_point(optimum.log_ratios, z_squared / dispersion, shares)
        if np.array_equal(point, optimum.log_ratios):
            return optimum
        first = self._last
        other = self._descend(criterion, point)
        if other.value < optimum.value:
            return other
        self._last = first
        return optimum

    def minimise_above(self, criterion: Criterion, floor: Floats) -> Optimum:
        return self._search(self.solve(floor)[0], criterion, floor, floor)

    def minimise_lambda(self, alpha: float, log_ratios: Floats) -> Optimum:
        for _ in range(_ROUNDS):
            chosen = self._choose(log_ratios, slack=20)
            shift, value = sweep.best_shift(self._active_set(chosen).ridge, log_ratios, alpha)
            log_ratios = log_ratios + shift
            if not (self._choose(log_ratios) & ~chosen).any():
                break
        return Optimum(log_ratios, value, True)

    def log_traces(self) -> Floats:
        return self._log_traces()

    def log_norms(self, log_ratios: Floats) -> Floats:
        solution = self.solve(log_ratios)[1]
        return np.log(np.maximum(solution.by_group((solution.beta * solution.ridge.scale) ** 2), 1e-100))

    def _descend(self, criterion: Criterion, point: Floats) -> Optimum:
        """Newton's method on a fixed set of features, and again on a new set if it ends where that one falls short."""
        candidates, min_edf = self._candidates, self._tolerances.min_edf
        # Without a subspace's rougher features GCV cannot tell how little smoothing is too little. REML still can.
        reach = 4 if isinstance(criterion, Reml) else 1
        for round_ in range(_ROUNDS):
            chosen = self._choose(point, slack=2) | (self._needed & (round_ > 0))
            active, counts = self._active_set(chosen), candidates.counts(chosen)
            lower = candidates.log_ratios_for_edf(counts - 1) - np.where(
                counts < candidates.sizes, reach, self._depths()
            )
            optimum = self._search(active, criterion, np.maximum(point, lower), lower)
            point = optimum.log_ratios
            edf, wanted = candidates.edf(point), self._choose(point)
            if edf[wanted & ~chosen].sum() - edf[chosen & ~wanted].sum() <= min_edf * (1 + edf[chosen].sum()):
                break
        return optimum

    def _search(self, active: ActiveSet, criterion: Criterion, start: Floats, lower: Floats) -> Optimum:
        last = self._last
        known = last[2] if last and last[1] is active and np.array_equal(last[0], start) else None
        optimum, solution = self._newton(criterion, known or active.ridge.solve(start), lower)
        self._last = optimum.log_ratios, active, solution
        return optimum

    def _newton(
        self, criterion: Criterion, start: Solution, lower: Floats, held: Mask | bool = False
    ) -> tuple[Optimum, Solution]:
        bounds = lower, np.where(held, lower, np.maximum(self._candidates.log_ratios_for_edf(0) + 12, start.log_ratios))
        tolerance = self._tolerances.deviance * self._candidates.n_groups
        # A start on its floor is the optimum of another criterion.
        objective, is_near = newton.Exact(start.ridge, criterion), np.array_equal(start.log_ratios, lower)
        return newton.minimise(objective, start, bounds, tolerance, self._threads.tick, is_near)

    def cold_start(self) -> Floats:
        """Rough rather than smooth, since from there the criterion can see fine detail, within half of the rows."""
        rank = int(np.clip(self._n // (5 * max(self._candidates.n_groups, 1)), 0, 8))
        return self._candidates.log_ratios_for_edf(rank)

    def active_columns(self, log_ratios: Floats) -> tuple[Features, Ints]:
        """The features that matter there, with their subspaces."""
        indices = np.flatnonzero(self._choose(log_ratios, slack=2))
        return self._candidates.columns.take(indices), self._groups(indices)

    def _choose(self, log_ratios: Floats, slack: float = 1) -> Mask:
        """With `slack`, also features that many times weaker, so that a search has room to move."""
        tolerances, active = self._tolerances, partial(self._candidates.active_features, log_ratios)
        chosen = active(tolerances.min_edf / slack, tolerances.max_features)
        if tolerances.usual_features is None or np.count_nonzero(chosen) <= tolerances.usual_features:
            return chosen
        return active(tolerances.min_edf / slack, tolerances.usual_features) | active(_WORTHWHILE, len(chosen))

    def _active_set(self, chosen: Mask) -> ActiveSet:
        indices = np.flatnonzero(chosen)
        gram = self._gram_of(self._candidates.columns.take(indices))
        groups = self._groups(indices)
        return ActiveSet(chosen, gram, groups, ridge_of(gram, groups, self._threads, self._dispersion))

    def _depths(self) -> Floats | float:
        """How far log(λ/θ) may fall below the mean square of a subspace's last feature."""
        return 14.0

    def _groups(self, indices: Ints) -> Ints:
        return self._candidates.groups[indices]

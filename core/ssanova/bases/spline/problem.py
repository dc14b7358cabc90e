"""The search for smoothing parameters, on only those features that matter where it stands."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ssanova.arrays import Floats, Ints, Mask
from ssanova.bases.spline.catalogue import Catalogue
from ssanova.bases.spline.layout import Columns
from ssanova.runtime import Threads
from ssanova.solvers import newton, sweep
from ssanova.solvers.criteria import Criterion, Reml
from ssanova.solvers.gram import Gram
from ssanova.solvers.newton import Optimum
from ssanova.solvers.ridge import Ridge, Solution

_ROUNDS = 6


@dataclass(frozen=True)
class Effort:
    """Features with less than `least` of a degree of freedom are left out, and so are all but the best `most`.

    A search ends when it can gain less than `tolerance` of deviance for each smoothing parameter.
    """

    least: float
    most: int
    tolerance: float


@dataclass(frozen=True)
class Restriction:
    chosen: Mask
    gram: Gram
    ridge: Ridge

    @property
    def indices(self) -> Ints:
        return np.flatnonzero(self.chosen)


class SplineProblem:
    def __init__(
        self,
        catalogue: Catalogue,
        gram_of: Callable[[Columns], Gram],
        n: int,
        log_traces: Callable[[], Floats],
        effort: Effort,
        threads: Threads,
        signals: Callable[[Columns, Floats, Columns], Floats] | None = None,
    ) -> None:
        self._catalogue = catalogue
        self._gram_of = gram_of
        self._n = n
        self._log_traces = log_traces
        self._effort = effort
        self._threads = threads
        self._signals = signals
        self._last: tuple[Floats, Restriction, Solution] | None = None

    def solve(self, log_ratios: Floats) -> tuple[Restriction, Solution]:
        if self._last is None or not np.array_equal(self._last[0], log_ratios):
            restriction = self._restrict(self._catalogue.relevant(log_ratios, self._effort.least, self._effort.most))
            self._last = log_ratios, restriction, restriction.ridge.solve(log_ratios)
        return self._last[1:]

    def score(self, criterion: Criterion, log_ratios: Floats) -> float:
        return criterion.value(self.solve(log_ratios)[1])

    def minimise(self, criterion: Criterion, start: Floats | None = None) -> Optimum:
        # A θ that has collapsed has no gradient, so every subspace starts with some freedom.
        point = self._cold_start() if start is None else np.minimum(start, self._catalogue.level(1))
        optimum = self._descend(criterion, point)
        if self._signals is None:
            return optimum
        (restriction, solution), columns = self.solve(optimum.log_ratios), self._catalogue.columns
        signals = self._signals(columns.take(restriction.indices), solution.coefficients(), columns)
        point = self._catalogue.promising(
            optimum.log_ratios, signals * self._n / (solution.rss + restriction.ridge.floor)
        )
        if np.array_equal(point, optimum.log_ratios):
            return optimum
        first = self._last
        other = self._descend(criterion, point)
        if other.value < optimum.value:
            return other
        self._last = first
        return optimum

    def smoothen(self, criterion: Criterion, floor: Floats) -> Optimum:
        restriction, solution = self.solve(floor)
        return self._search(restriction, criterion, solution, floor)

    def rescale(self, alpha: float, log_ratios: Floats) -> Optimum:
        catalogue, effort = self._catalogue, self._effort
        for _ in range(_ROUNDS):
            chosen = catalogue.relevant(log_ratios, effort.least / 20, effort.most)
            shift, value = sweep.best_shift(self._restrict(chosen).ridge, log_ratios, alpha)
            log_ratios = log_ratios + shift
            if not (catalogue.relevant(log_ratios, effort.least, effort.most) & ~chosen).any():
                break
        return Optimum(log_ratios, value, True)

    def log_traces(self) -> Floats:
        return self._log_traces()

    def log_norms(self, log_ratios: Floats) -> Floats:
        solution = self.solve(log_ratios)[1]
        return np.log(np.maximum(solution.by_group((solution.beta * solution.ridge.scale) ** 2), 1e-100))

    def _descend(self, criterion: Criterion, point: Floats) -> Optimum:
        """Newton's method on a fixed set of features, and again on a new set if it ends where that one falls short."""
        catalogue, effort = self._catalogue, self._effort
        # Without a subspace's rougher features GCV cannot tell how little smoothing is too little. REML still can.
        reach = 4 if isinstance(criterion, Reml) else 1
        for _ in range(_ROUNDS):
            chosen = catalogue.relevant(point, effort.least / 2, effort.most)
            restriction, counts = self._restrict(chosen), catalogue.counts(chosen)
            lower = catalogue.level(counts - 1) - np.where(counts < catalogue.sizes, reach, 14)
            optimum = self._search(restriction, criterion, restriction.ridge.solve(np.maximum(point, lower)), lower)
            point = optimum.log_ratios
            edf, wanted = catalogue.edf(point), catalogue.relevant(point, effort.least, effort.most)
            if edf[wanted & ~chosen].sum() - edf[chosen & ~wanted].sum() <= effort.least * (1 + edf[chosen].sum()):
                break
        return optimum

    def _search(self, restriction: Restriction, criterion: Criterion, start: Solution, lower: Floats) -> Optimum:
        bounds = lower, np.maximum(self._catalogue.level(0) + 12, start.log_ratios)
        tolerance = self._effort.tolerance * self._catalogue.n_groups
        optimum, solution = newton.minimise(
            newton.Exact(start.ridge, criterion), start, bounds, tolerance, self._threads.tick
        )
        self._last = optimum.log_ratios, restriction, solution
        return optimum

    def _cold_start(self) -> Floats:
        """Rough rather than smooth, since from there the criterion can see fine detail, within half of the rows."""
        rank = int(np.clip(self._n // (5 * max(self._catalogue.n_groups, 1)), 0, 8))
        return self._catalogue.level(rank)

    def _restrict(self, chosen: Mask) -> Restriction:
        indices = np.flatnonzero(chosen)
        gram = self._gram_of(self._catalogue.columns.take(indices))
        return Restriction(chosen, gram, Ridge(gram, self._catalogue.groups[indices], self._threads))

"""AR(1) errors in the rows' order: one pass serves every ρ, and REML estimates it.

Whitening turns the first row of a series into itself, and a later one into (xᵢ − ρxᵢ₋₁) / √(1 − ρ²). Their Gram is

    ((1 + ρ²)·G − ρ·L − ρ²·E) / (1 − ρ²)

where G is the plain Gram, L sums xᵢxᵢ₋₁ᵀ and its transpose, and E is the Gram of every series' first and last row. σ
stays the standard deviation of one error.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from ssanova.bases.spline.accumulator import Block, Expander, RawGram
from ssanova.bases.spline.layout import Layout
from ssanova.bases.spline.problem import SplineProblem
from ssanova.options import MAX_RHO
from ssanova.rows.encoding import Rows
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.threads import Threads
from ssanova.solvers.criteria import Reml
from ssanova.solvers.elimination import ridge_of

_ROUNDS = 10
# The search for ρ ends when a round gains less than this much deviance.
_TOLERANCE = 0.1


@dataclass
class LaggedGrams:
    """G, L and E of consecutive rows. Whether the `first` and the `last` of them end a series is not yet known."""

    plain: RawGram
    lagged: RawGram
    ends: RawGram
    first: Block | None = None
    last: Block | None = None

    @classmethod
    def of(cls, layout: Layout, chunks: Iterable[Rows], threads: Threads) -> "LaggedGrams":
        grams = cls(RawGram(layout), RawGram(layout), RawGram(layout))
        for block in Expander(layout.arrays, threads).blocks(chunks):
            grams.plain.add(block, threads)
            grams._add_neighbours(block, threads)
            grams._append(_take(block, np.array([0])), _take(block, np.array([-1])))
        return grams

    def merge(self, later: "LaggedGrams") -> "LaggedGrams":
        assert later.first and later.last
        for own, other in ((self.plain, later.plain), (self.lagged, later.lagged), (self.ends, later.ends)):
            own.merge(other)
        self._append(later.first, later.last)
        return self

    def close(self) -> "LaggedGrams":
        """When no more rows come."""
        assert self.first and self.last
        self.ends.add(_joined(self.first, self.last), Threads())
        return self

    def whitened(self, rho: float) -> RawGram:
        return self.plain.combination(_factors(rho), (self.plain, self.lagged, self.ends))

    def _append(self, first: Block, last: Block) -> None:
        if self.last is not None:
            self._add_neighbours(_joined(self.last, first), Threads())
        self.first, self.last = self.first or first, last

    def _add_neighbours(self, block: Block, threads: Threads) -> None:
        follows = np.ones(len(block.runs) - 1, bool) if block.series is None else block.series[1:] == block.series[:-1]
        self.lagged.add_lagged(block, np.flatnonzero(follows) + 1, threads)
        if len(breaks := np.flatnonzero(~follows)):
            self.ends.add(_take(block, np.concatenate([breaks, breaks + 1])), threads)


def _take(block: Block, rows: Ints) -> Block:
    return Block(block.columns[rows], block.runs[rows], None if block.series is None else block.series[rows])


def _joined(a: Block, b: Block) -> Block:
    series = None if a.series is None or b.series is None else np.concatenate([a.series, b.series])
    return Block(np.concatenate([a.columns, b.columns]), np.concatenate([a.runs, b.runs]), series)


def _factors(rho: float) -> list[float]:
    return [factor / (1 - rho**2) for factor in (1 + rho**2, -rho, -(rho**2))]


def estimate_rho(
    grams: LaggedGrams, problem_of: Callable[[RawGram], SplineProblem], threads: Threads
) -> tuple[float, float]:
    """Minimise REML over ρ and over the smoothing parameters, in turn. The result is ρ, and REML there.

    The data tell the innovations' variance σ²(1 − ρ²) well whatever ρ is. So a step in ρ holds λ(1 − ρ²), which keeps
    the prior of the function as it is, and few rounds are needed.
    """
    rho, problem = 0.0, problem_of(grams.plain)
    log_ratios = problem.cold_start()
    for round_ in range(_ROUNDS):
        criterion = _reml_in_rho(grams, problem, log_ratios + math.log1p(-(rho**2)), log_ratios, threads)
        reach = math.atanh(MAX_RHO)
        best = minimize_scalar(criterion, bounds=(-reach, reach), method="bounded", options={"xatol": 1e-3})
        gain, before, rho = criterion(math.atanh(rho)) - best.fun, rho, math.tanh(best.x)
        if (round_ and gain < _TOLERANCE) or not len(log_ratios):
            break
        problem = problem_of(grams.whitened(rho))
        start = log_ratios + math.log1p(-(before**2)) - math.log1p(-(rho**2))
        log_ratios = problem.minimise(Reml(), start).log_ratios
    return rho, float(best.fun)


def _reml_in_rho(
    grams: LaggedGrams, problem: SplineProblem, held: Floats, log_ratios: Floats, threads: Threads
) -> Callable[[float], float]:
    """As a function of atanh ρ, on the features that are active at `log_ratios`. `held` is log(λ(1 − ρ²)/θ)."""
    columns, groups = problem.active_columns(log_ratios)
    parts = [raw.gram(columns, threads) for raw in (grams.plain, grams.lagged, grams.ends)]

    def criterion(z: float) -> float:
        threads.tick()
        rho = math.tanh(z)
        log_innovation = math.log1p(-(rho**2))
        solution = ridge_of(parts[0].combination(_factors(rho), parts), groups, threads).solve(held - log_innovation)
        return Reml().value(solution) + grams.lagged.n * log_innovation

    return criterion

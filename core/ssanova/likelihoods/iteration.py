"""Fisher scoring on (1/n)·deviance + λ Σ_δ J_δ(η)/θ_δ, with the smoothing chosen on each step's working problem.

That is Gu's performance iteration. It has no objective of its own and can wander, so the smoothing is held once it has
settled. From there on the objective is fixed, and a step that raises it is halved.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ssanova.bases.base import BasisFitter
from ssanova.families import ResponseFamily
from ssanova.likelihoods.working import Sums, Working, WorkingRows
from ssanova.rows.sources import RowSource
from ssanova.runtime.arrays import Floats
from ssanova.solvers.newton import Optimum

_MOST_PASSES, _MOST_HALVINGS, _MOST_SEARCHES = 100, 12, 8


@dataclass(frozen=True)
class Point:
    """A linear predictor without its centre and offset. `roughness` holds each J_δ, or a bound on it."""

    family: ResponseFamily
    function: Callable[[Floats], Floats] | None = None
    roughness: Floats | None = None

    def halfway_to(self, other: "Point") -> "Point":
        first, second = self.function, other.function
        assert first and second and self.roughness is not None and other.roughness is not None
        return Point(
            self.family, lambda points: (first(points) + second(points)) / 2, (self.roughness + other.roughness) / 2
        )

    def penalty(self, log_ratios: Floats, n: int) -> float:
        return 0.0 if self.roughness is None else n * float(np.exp(log_ratios) @ self.roughness)


@dataclass(frozen=True)
class Stopping:
    """A search is the last if its step gains under `settled` of the deviance.

    The iteration ends with a step that gains under `per_edf` of the dispersion for each degree of freedom, or under
    `share` of the deviance.
    """

    settled: float
    per_edf: float
    share: float = 0.0


@dataclass(frozen=True)
class Outcome:
    """`fitter` holds the last working problem, whose solution at `optimum` is `point`."""

    point: Point
    fitter: BasisFitter
    optimum: Optimum
    sums: Sums
    null_deviance: float
    converged: bool


def iterate(
    fitter: BasisFitter,
    source: RowSource,
    centre: float,
    point: Point,
    log_ratios: Floats | None,
    search: Callable[[BasisFitter, Floats], Optimum] | None,
    stopping: Stopping,
) -> Outcome:
    """Without `log_ratios`, the smoothing starts cold. Without a `search`, it stays."""
    before: tuple[Point, float] | None = None
    optimum = None if log_ratios is None else Optimum(log_ratios, 0.0, True)
    outcome, halvings, searches, last_gain, null = None, 0, 0, np.inf, None
    for _ in range(_MOST_PASSES):
        with_null = null is None or null[0] != point.family
        rows = WorkingRows(source, Working(point.family, centre, point.function, with_null))
        trial = fitter.on(rows, None if point.family.has_dispersion else 1.0)
        sums = rows.sums
        null = (point.family, sums.null_deviance) if with_null or null is None else null
        if before and optimum and not sums.misfit + point.penalty(optimum.log_ratios, source.n) <= before[1]:
            if (halvings := halvings + 1) > _MOST_HALVINGS:
                break
            point = before[0].halfway_to(point)
            continue
        fitter, halvings = trial, 0
        optimum = optimum or Optimum(fitter.cold_start(), 0.0, True)
        has_searched = search is not None and point.function is not None
        if search is not None and has_searched:
            optimum, searches = search(fitter, optimum.log_ratios), searches + 1
        step = fitter.step(optimum.log_ratios)
        family, own_gain = point.family.improved(sums.parameter) if point.function else (point.family, 0.0)
        new = Point(family, step.function, step.roughness)
        penalty = point.penalty(optimum.log_ratios, source.n)
        gain = sums.pearson + penalty - step.rss - new.penalty(optimum.log_ratios, source.n)
        outcome = Outcome(new, fitter, optimum, sums, null[1], False)
        dispersion = step.rss / max(source.n - step.edf, 1.0) if family.has_dispersion else 1.0
        # Beyond rounding, another set of features or another λ may cost a little.
        rounding = 1e-12 * (abs(sums.misfit) + step.squares)
        size = abs(gain) + own_gain
        if point.function is None:
            # The first step has no point to fall back on but the constant.
            flat = Point(point.family, lambda points: np.zeros(points.shape[1]), np.zeros(len(optimum.log_ratios)))
            before, point = (flat, float(sums.null[0] + sums.parameter[0]) + rounding), new
            continue
        if has_searched and (size < stopping.settled * sums.deviance or searches == _MOST_SEARCHES):
            search = None
        # Toward separation the gains only shrink by a constant factor, however small they are.
        is_creeping = size > 0.2 * last_gain and size > 1e-5 and not family.has_dispersion and not stopping.share
        tolerance = stopping.per_edf * step.edf * dispersion + stopping.share * sums.deviance + rounding
        if size <= tolerance and not is_creeping:
            return replace(outcome, converged=True)
        before = point, sums.misfit + penalty + max(-gain, 0.0) + rounding + 0.1 * dispersion * has_searched
        point, last_gain = new, size
    assert outcome is not None
    return outcome

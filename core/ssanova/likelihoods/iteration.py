"""Fisher scoring on (1/n)·deviance + λ Σ_δ J_δ(η)/θ_δ, with the smoothing chosen on each step's working problem.

That is Gu's performance iteration. It has no objective of its own and can wander, so the smoothing is held once it has
settled. From there on the objective is fixed, and a step that raises it is shortened.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ssanova.bases.base import BasisFitter
from ssanova.likelihoods.points import Fallback, Point
from ssanova.likelihoods.working import Sums, WorkingRows
from ssanova.rows.sources import RowSource
from ssanova.runtime.arrays import Floats
from ssanova.solvers.newton import Optimum

_MOST_STEPS, _MOST_SEARCHES = 100, 6
# The most deviance, per degree of freedom, that smoothing a subspace away is taken to cost. Where the smoothing has
# jumped, the old point's true penalty would be so large as to excuse any step.
_SMOOTHING_COST = 2.0
# Damped steps converge slowly, so their tolerance is so many times wider.
_DAMPED_TOLERANCE = 3.0
# The family's own parameter may be far off and still promise little, since the data can say little of it.
_PARAMETER_GAIN = 0.1
# The next step is never counted on to gain less than this share of the last.
_FASTEST = 0.04


@dataclass(frozen=True)
class Stopping:
    """A search is the last if its step gains under `settled` of the deviance.

    The iteration ends when the next step would gain under `per_edf` of the dispersion for each degree of freedom, or
    under `share` of the deviance, and η has come to rest at the `probes`.
    """

    settled: float
    per_edf: float
    share: float = 0.0
    probes: Floats | None = None

    def tolerance(self, noise: float, deviance: float, is_separated: bool) -> float:
        """`noise` is the degrees of freedom times the dispersion."""
        return self.per_edf * noise * (_DAMPED_TOLERANCE if is_separated else 1.0) + self.share * deviance

    def still_moves(self, start: Point, end: Point) -> bool:
        """Toward separation, or down from a wild value, a few rows move by about 1 in a step that gains little."""
        if self.probes is None or end.is_separated or not (start.function and end.function):
            return False
        return bool(np.mean(np.abs(end.function(self.probes) - start.function(self.probes)) > 0.7) > 0.001)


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
    optimum = None if log_ratios is None else Optimum(log_ratios, 0.0, True)
    fallback: Fallback | None = None
    outcome, null, searches, last_gain, was_shortened = None, None, 0, 0.0, False
    for _ in range(_MOST_STEPS):
        # One pass, at the end of the last step.
        with_null = null is None or null[0] != point.family
        rows = WorkingRows(source, point.working(centre, with_null))
        trial, sums = fitter.on(rows, None if point.family.has_dispersion else 1.0), rows.sums
        null = (point.family, sums.null_deviance) if with_null or null is None else null
        if fallback and not fallback.accepts(point, sums):
            point, fallback, was_shortened = fallback.shortened(point, source, centre), None, True
            continue

        # The next step. The working rows of a cold start say nothing yet of the smoothing or of the family's parameter.
        fitter, is_cold, has_searched = trial, optimum is None, False
        optimum = optimum or Optimum(fitter.cold_start(), 0.0, True)
        if search is not None and not is_cold:
            optimum, searches, has_searched = search(fitter, optimum.log_ratios), searches + 1, True
        step, prices = fitter.step(optimum.log_ratios), source.n * np.exp(optimum.log_ratios)
        family, own_gain = (
            (point.family, 0.0) if is_cold or not point.function else point.family.improved(sums.parameter)
        )
        is_separated = point.is_separated or (family.separates and (sums.n_certain > 0 or was_shortened))
        new = Point(family, step.function, step.roughness, is_separated)
        outcome = Outcome(new, fitter, optimum, sums, null[1], False)
        rounding = 1e-12 * (abs(sums.misfit) + step.squares)
        if point.function is None:
            most = sums.null[0] + sums.parameter[0] + rounding
            point, fallback = new, Fallback(Point.constant(family, len(prices)), prices, most)
            continue

        # What it promises. Another set of features, after a search, may cost a little.
        dispersion = step.rss / max(source.n - step.edf, 1.0) if family.has_dispersion else 1.0
        if has_searched:
            point = point.no_rougher_than(step.roughness + _SMOOTHING_COST * step.edf * dispersion / prices)
        promised = sums.pearson + point.penalty(prices) - step.rss - new.penalty(prices)
        # A foreseen rise is only the quadratic model's estimate, so up to twice as much is accepted.
        slack = rounding + 2.0 * max(-promised, 0.0) + 0.1 * dispersion * has_searched
        fallback, gain = Fallback(point, prices, sums.misfit + point.penalty(prices) + slack), abs(promised) + own_gain
        if has_searched and (gain <= stopping.settled * sums.deviance or searches == _MOST_SEARCHES):
            search = None
        next_gain, last_gain = gain * (min(max(gain / last_gain, _FASTEST), 1.0) if last_gain else 1.0), gain
        is_small = next_gain <= stopping.tolerance(step.edf * dispersion, sums.deviance, is_separated) + rounding
        if (
            search is not None
            or not is_small
            or own_gain > _PARAMETER_GAIN
            or (gain > 1e-6 and stopping.still_moves(point, new))
        ):
            point = new
            continue

        # Where weights have vanished, even a step that promises little can throw some rows far off.
        is_safe = gain < 1e-4 * dispersion or not (was_shortened or is_separated)
        if is_safe or (point := fallback.shortened(new, source, centre)) is new:
            return replace(outcome, converged=True)
        fallback = None
    assert outcome is not None
    return outcome

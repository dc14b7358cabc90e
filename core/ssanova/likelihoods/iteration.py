"""Fisher scoring on (1/n)·deviance + λ Σ_δ J_δ(η)/θ_δ, with the smoothing chosen on each step's working problem.

That is Gu's performance iteration. It has no objective of its own and can wander, so the smoothing is held once it has
settled. From there on the objective is fixed, and a step that lowers it too little is shortened.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ssanova.bases.base import BasisFitter, Step
from ssanova.families import ResponseFamily
from ssanova.likelihoods.points import Fallback, Point
from ssanova.likelihoods.working import Sums, WorkingRows
from ssanova.rows.sources import RowSource
from ssanova.runtime.arrays import Floats
from ssanova.solvers.newton import Optimum

_MOST_STEPS = 100
# The most deviance, per degree of freedom, that smoothing a subspace away is taken to cost. Where the smoothing has
# jumped, the old point's true penalty would be so large as to excuse any step.
_SMOOTHING_COST = 2.0
# A step must gain this share of what it promised. Where μ is far above y the gamma deviance rises only as η does, so a
# step can overshoot by hundreds and still gain a little, and the way back takes a pass for each unit.
_KEPT_PROMISE = 0.25
# Damped steps converge slowly, so their tolerance is so many times wider.
_DAMPED_TOLERANCE = 3.0
# The family's own parameter may be far off and still promise little, since the data can say little of it.
_PARAMETER_GAIN = 0.1
# The next step is never counted on to gain less than this share of the last.
_FASTEST = 0.04


@dataclass(frozen=True)
class Stopping:
    """A search is the last if its step gains under `settled` of the deviance, or after `most_searches`.

    The iteration ends when the next step would gain under `per_edf` of the dispersion for each degree of freedom, or
    under `share` of the deviance, and η has come to rest at the `probes`.
    """

    settled: float
    per_edf: float
    share: float = 0.0
    most_searches: int = 6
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


Minimiser = Callable[[BasisFitter, Floats], Optimum]


def iterate(
    fitter: BasisFitter,
    source: RowSource,
    centre: float,
    point: Point,
    log_ratios: Floats | None,
    search: Minimiser | None,
    stopping: Stopping,
) -> Outcome:
    """Without `log_ratios`, the smoothing starts cold. Without a `search`, it stays."""
    optimum = None if log_ratios is None else Optimum(log_ratios, 0.0, True)
    return _Iteration(fitter, source, centre, optimum, search, stopping).run(point)


@dataclass(frozen=True)
class _Move:
    """Newton's step from `start`, where a pass found `sums`, to `end`.

    `prices` holds nλ/θ_δ, and `own_gain` is the deviance that the family's own parameter should gain.
    """

    start: Point
    end: Point
    sums: Sums
    step: Step
    prices: Floats
    dispersion: float
    own_gain: float
    has_searched: bool

    @property
    def rounding(self) -> float:
        return 1e-12 * (abs(self.sums.misfit) + self.step.squares)

    @property
    def promised(self) -> float:
        """The fall of the objective, by its quadratic model."""
        return self.sums.pearson + self.start.penalty(self.prices) - self.step.rss - self.end.penalty(self.prices)

    @property
    def gain(self) -> float:
        return abs(self.promised) + self.own_gain

    def fallback(self) -> Fallback:
        sums, prices = self.sums, self.prices
        if self.start.function is None:
            constant = Point.constant(self.end.family, len(prices))
            return Fallback(constant, prices, sums.null[0] + sums.parameter[0] + self.rounding)
        # A foreseen rise is only an estimate, so up to twice as much is accepted. Another set of features, after a
        # search, may cost a little too.
        slack = self.rounding + 2.0 * max(-self.promised, 0.0) + 0.1 * self.dispersion * self.has_searched
        due = _KEPT_PROMISE * self.promised * (self.promised > self.dispersion)
        return Fallback(self.start, prices, sums.misfit + self.start.penalty(prices) + slack - due)


@dataclass
class _Iteration:
    fitter: BasisFitter
    source: RowSource
    centre: float
    optimum: Optimum | None
    search: Minimiser | None
    stopping: Stopping
    searches: int = 0
    last_gain: float = 0.0
    was_shortened: bool = False
    null_family: ResponseFamily | None = None
    null_deviance: float = 0.0

    def run(self, point: Point) -> Outcome:
        fallback, move, converged = None, None, False
        for _ in range(_MOST_STEPS):
            fitter, sums = self._pass(point)
            if fallback and not fallback.accepts(point, sums):
                point, fallback, self.was_shortened = fallback.shortened(point, self.source, self.centre), None, True
                continue
            self.fitter = fitter
            move = self._move(point, sums)
            point, fallback = move.end, move.fallback()
            if move.start.function is None or not self._is_last(move):
                continue
            # Where weights have vanished, even a step that promises little can throw some rows far off.
            if move.gain >= 1e-4 * move.dispersion and (self.was_shortened or point.is_separated):
                point, fallback = fallback.shortened(point, self.source, self.centre), None
            if converged := point is move.end:
                break
        assert move and self.optimum
        return Outcome(move.end, self.fitter, self.optimum, move.sums, self.null_deviance, converged)

    def _pass(self, point: Point) -> tuple[BasisFitter, Sums]:
        with_null = self.null_family != point.family
        rows = WorkingRows(self.source, point.working(self.centre, with_null))
        fitter = self.fitter.on(rows, None if point.family.has_dispersion else 1.0)
        if with_null:
            self.null_family, self.null_deviance = point.family, rows.sums.null_deviance
        return fitter, rows.sums

    def _move(self, point: Point, sums: Sums) -> _Move:
        # The working rows of a cold start say nothing yet of the smoothing or of the family's parameter.
        is_cold, has_searched, n = self.optimum is None, False, self.source.n
        if self.optimum is None:
            self.optimum = Optimum(self.fitter.cold_start(), 0.0, True)
        elif self.search is not None:
            self.optimum, has_searched = self.search(self.fitter, self.optimum.log_ratios), True
            self.searches += 1
        step, prices = self.fitter.step(self.optimum.log_ratios), n * np.exp(self.optimum.log_ratios)
        family, own_gain = point.family, 0.0
        if point.function and not is_cold:
            family, own_gain = family.improved(sums.parameter)
        is_separated = point.is_separated or (family.separates and (sums.n_certain > 0 or self.was_shortened))
        end = Point(family, step.function, step.roughness, is_separated)
        dispersion = step.rss / max(n - step.edf, 1.0) if family.has_dispersion else 1.0
        if has_searched:
            point = point.no_rougher_than(step.roughness + _SMOOTHING_COST * step.edf * dispersion / prices)
        return _Move(point, end, sums, step, prices, dispersion, own_gain, has_searched)

    def _is_last(self, move: _Move) -> bool:
        """It also ends the searches, once the smoothing has settled."""
        gain, deviance, stopping = move.gain, move.sums.deviance, self.stopping
        if move.has_searched and (gain <= stopping.settled * deviance or self.searches == stopping.most_searches):
            self.search = None
        next_gain = gain * (min(max(gain / self.last_gain, _FASTEST), 1.0) if self.last_gain else 1.0)
        self.last_gain = gain
        tolerance = stopping.tolerance(move.step.edf * move.dispersion, deviance, move.end.is_separated)
        return (
            self.search is None
            and next_gain <= tolerance + move.rounding
            and move.own_gain <= _PARAMETER_GAIN
            and not (gain > 1e-6 and stopping.still_moves(move.start, move.end))
        )

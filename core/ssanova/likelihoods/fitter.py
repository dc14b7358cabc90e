"""A likelihood on one training set, as the selectors see it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ssanova.bases.base import BasisFitter, Choose, Likelihood, Pool, Problem, SolvedFit
from ssanova.errors import Notice
from ssanova.families import ResponseFamily
from ssanova.likelihoods.iteration import Outcome, Stopping, iterate
from ssanova.likelihoods.points import Point
from ssanova.likelihoods.working import Working
from ssanova.rows.encoding import Rows
from ssanova.rows.events import EVENT_SHARE
from ssanova.rows.sources import HeldRows
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats
from ssanova.runtime.threads import Threads
from ssanova.solvers.newton import Optimum

# A start need only be near. Where the table is not far larger than the sample, half of a large sample will do.
_PILOT_ROWS = 24_000
# So many of the sample's rows show the range of η, and whether it still moves.
_PROBES = 4096
# A start is held constant over this share of the rows at each end.
_TRIM = 0.001
# A start whose log odds go so far is near separation.
_FAR_ODDS = 14.0
_PILOT = Stopping(settled=1.0, per_edf=0.0, share=1e-3)
# Where passes are dear, a fifth of a standard error may be left at worst. Newton's method usually leaves far less.
_LARGE = Stopping(settled=0.01, per_edf=0.04)
_TRIAL = Stopping(settled=0.01, per_edf=0.0, share=1e-4)
_EXACT = Stopping(settled=1e-3, per_edf=1e-13)
# From a cold start, a level whose mean is far below the others' comes down by 1 a pass. Its variance must wait for it.
_SEARCHES_WITH_LEVELS = 40


class LikelihoodFitter:
    """Every step on all rows costs a pass. So the asympirical selectors start from a pilot fit to the scan's sample.

    Their subsamples are drawn from its working rows, which makes each a least-squares problem.
    """

    def __init__(self, basis: BasisFitter, family: ResponseFamily, training: TrainingSet, threads: Threads) -> None:
        self._basis, self._training, self._threads = basis, training, threads
        self._centre, self._rows = training.centre, training.informative.rows
        family = family.started(self._rows.response, self._rows.weights)
        # One response says little of its mean where many are 0, and there the constant is the better start.
        is_sparse = family.separates or (family.has_events and np.mean(self._rows.response > 0) < 0.5)
        self._cold = Point.constant(family, len(training.structure.penalised)) if is_sparse else Point(family)
        self._pilot: Outcome | None = None
        self._outcome: Outcome | None = None
        self._is_trial = False

    def for_trial(self, start: Point | None) -> None:
        """Stop as soon as the fit is good enough to be compared with another. It may `start` from that one."""
        self._is_trial = True
        if start is not None:
            # The first step bounds the roughness.
            self._cold = replace(start, roughness=np.full(len(self._training.structure.penalised), 1e100))

    @property
    def needs_all_rows(self) -> bool:
        return self._basis.needs_all_rows

    @property
    def least_rows(self) -> int:
        return self._basis.least_rows

    @cached_property
    def pool(self) -> Pool:
        self._pilot = self._fit_sample(self._cold, None)
        family, function, informative = self._pilot.point.family, self._pilot.point.function, self._training.informative
        assert function is not None
        rows, sums = Working(family, self._centre, function).rows(self._rows, self._threads)
        # Each row stands for others, by the inverse of its chance to be drawn. The variance of the scores tells how
        # many uniformly drawn rows would be as good.
        squares = (rows.weights * (rows.response - function(rows.points))) ** 2
        gain = float(squares @ (1 / informative.frequencies) / squares.sum()) if squares.any() else 1.0
        dispersion = sums.pearson / len(rows) if family.has_dispersion else 1.0
        return Pool(rows, gain, max(dispersion, 1e-100) / gain, max(EVENT_SHARE / informative.rare_share, 1.0))

    def subsample(self, rows: Rows, approximate: bool = False) -> Problem:
        assert self._pilot is not None
        return self._pilot.fitter.subsample(rows, approximate, self.pool.dispersion)

    def search(self, choose: Choose, start: Floats | None, approximate: bool) -> Optimum:
        def on_working_rows(fitter: BasisFitter, log_ratios: Floats) -> Optimum:
            return fitter.search(choose, log_ratios, approximate)

        point = self._cold if self._pilot is None else self._pilot.point
        self._outcome = iterate(
            self._basis, self._training, self._centre, point, start, on_working_rows, self._stopping
        )
        return self._outcome.optimum

    def guard_ties(self, log_ratios: Floats) -> tuple[Floats, tuple[Notice, ...]]:
        return log_ratios, ()

    def solve(self, log_ratios: Floats) -> SolvedFit:
        outcome = self._outcome
        if outcome is None or not np.array_equal(outcome.optimum.log_ratios, log_ratios):
            # Without a pilot the smoothing was given, and whoever gives it gets the exact solution.
            point, stopping = (self._pilot.point, self._stopping) if self._pilot else (self._cold, _EXACT)
            if self._training.is_sampled and not self.needs_all_rows:
                point = self._fit_sample(point, log_ratios).point
            outcome = iterate(self._basis, self._training, self._centre, point, log_ratios, None, stopping)
        with self._training.monitor.phase("solve"):
            fit = outcome.fitter.solve(log_ratios)
        sums = outcome.sums
        deviance = max(sums.deviance + fit.rss - sums.pearson, 0.0) if outcome.converged else sums.deviance
        likelihood = Likelihood(
            outcome.point.family, deviance, outcome.null_deviance, sums.n_certain, outcome.converged
        )
        return replace(fit, likelihood=likelihood)

    @property
    def _stopping(self) -> Stopping:
        sample, stopping = self._training.sample, _TRIAL if self._is_trial else _EXACT
        if self._training.is_sampled:
            probes = np.ascontiguousarray(sample.points[:, :: len(sample) // _PROBES or 1])
            stopping = replace(_LARGE, probes=probes)
        return replace(stopping, most_searches=_SEARCHES_WITH_LEVELS) if self.needs_all_rows else stopping

    def _fit_sample(self, start: Point, log_ratios: Floats | None) -> Outcome:
        n, size = self._training.n, len(self._rows)
        is_halved = size > _PILOT_ROWS and self._training.is_sampled and n < 16 * size
        rows = self._rows.take(slice(None, None, 2)) if is_halved else self._rows
        outcome = iterate(
            self._basis.coarse(), HeldRows(rows, self._threads), self._centre, start, log_ratios, None, _PILOT
        )
        point = outcome.point
        assert point.function is not None
        if point.family.separates and np.abs(point.function(rows.points)).max() > _FAR_ODDS:
            point = replace(point, is_separated=True)
        return replace(outcome, point=replace(point, function=self._held(point, rows.points)))

    def _held(self, point: Point, seen: Floats) -> Callable[[Floats], Floats]:
        """Constant beyond the bulk of the `seen` points and of its values there.

        Other rows lie in tails and corners that the sample leaves empty. From a wild η there, a pass gains only 1.
        """
        function, seen = point.function, np.ascontiguousarray(seen[:, :: -(-seen.shape[1] // _PROBES)])
        assert function is not None
        if not self._training.is_sampled:
            return function
        lows, highs = np.full((2, len(seen), 1), [[[-np.inf]], [[np.inf]]])
        for variable, distribution in self._training.distributions.items():
            if len(distribution.distinct) > 2:
                trimmed = int(_TRIM * len(distribution.values))
                lows[variable], highs[variable] = distribution.values[[trimmed, -1 - trimmed]]
        low, high = np.quantile(function(np.clip(seen, lows, highs)), [_TRIM, 1 - _TRIM])
        return lambda points: np.clip(function(np.clip(points, lows, highs)), low, high)

"""A likelihood on one training set, as the selectors see it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ssanova.bases.base import BasisFitter, Choose, Likelihood, Pool, Problem, SolvedFit
from ssanova.errors import Notice
from ssanova.families import ResponseFamily
from ssanova.likelihoods.iteration import Outcome, Point, Stopping, iterate
from ssanova.likelihoods.working import Working
from ssanova.rows.encoding import Rows
from ssanova.rows.events import EVENT_SHARE
from ssanova.rows.sources import HeldRows
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats
from ssanova.runtime.threads import Threads
from ssanova.solvers.newton import Optimum

# A start need only be near.
_PILOT = Stopping(settled=1.0, per_edf=0.0, share=2e-3)
# Where passes are dear, the last step moves the fit by a small part of its standard error, and leaves far less.
_LARGE = Stopping(settled=0.01, per_edf=0.05)
_EXACT = Stopping(settled=1e-3, per_edf=1e-10)


class LikelihoodFitter:
    """Every step on all rows costs a pass. So the asympirical selectors start from a pilot fit to the scan's sample.

    Their subsamples are drawn from its working rows, which makes each a least-squares problem.
    """

    def __init__(self, basis: BasisFitter, family: ResponseFamily, training: TrainingSet, threads: Threads) -> None:
        self._basis, self._training, self._threads = basis, training, threads
        self._centre, self._rows = training.centre, training.informative.rows
        self._cold = Point(family.started(self._rows.response, self._rows.weights))
        self._pilot: Outcome | None = None
        self._outcome: Outcome | None = None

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
            point, stopping = (
                self._cold if self._pilot is None else self._pilot.point,
                self._stopping if self._pilot else _EXACT,
            )
            if len(self._rows) < self._training.n:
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
        return _EXACT if len(self._training.sample) == self._training.n else _LARGE

    def _fit_sample(self, start: Point, log_ratios: Floats | None) -> Outcome:
        return iterate(self._basis, HeldRows(self._rows, self._threads), self._centre, start, log_ratios, None, _PILOT)

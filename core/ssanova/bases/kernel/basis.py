"""The `kernel` basis of one fit."""

import math
from collections.abc import Iterator

import numpy as np

from ssanova.arrays import Floats
from ssanova.bases.base import Fit
from ssanova.bases.kernel.decomposition import decompose
from ssanova.bases.kernel.functions import Functions
from ssanova.bases.kernel.passes import Chunks, Passes, Stacked, Streamed
from ssanova.bases.kernel.problem import KernelProblem
from ssanova.bases.kernel.surface import KernelSurface
from ssanova.monitor import Monitor
from ssanova.options import KernelBasis
from ssanova.rows import Rows
from ssanova.runtime import Threads, random_stream
from ssanova.scan import Survey
from ssanova.solvers.ridge import NULL, Posterior

# Up to so many stacked columns, their Gram costs less than the passes of a search would.
STACKED = 2000


def basis_size(options: KernelBasis, n: int) -> int:
    """q, by default that of Kim and Gu."""
    return min(len(options.rows or ()) or options.size or max(30, math.ceil(10 * n ** (2 / 9))), n)


class Kernel:
    def __init__(self, options: KernelBasis, survey: Survey, seed: int, threads: Threads, monitor: Monitor) -> None:
        self._survey, self._threads, self._monitor = survey, threads, monitor
        centres = survey.picked
        if centres is None:
            size = min(basis_size(options, survey.n), len(survey.sample))
            centres = survey.sample.take(random_stream(seed, 2).choice(len(survey.sample), size, replace=False))
        self._functions = Functions(survey.structure, centres.points)
        self._n_groups = len(survey.structure.penalised)
        self._whole: KernelProblem | None = None

    @property
    def least_rows(self) -> int:
        return 2 * (self._survey.structure.null_size + self._n_groups)

    def subsample(self, rows: Rows, rough: bool = False) -> KernelProblem:
        return self._problem(lambda: [rows], self._stacks(len(rows)), tolerance=0.05 if rough else 0.01, thorough=False)

    def whole(self, rough: bool = False) -> KernelProblem:
        if self._whole is None:
            stacks = self._stacks(STACKED)
            self._whole = self._problem(self._chunks, stacks, tolerance=0.01 if rough else 0.002, thorough=stacks)
        return self._whole

    def solve(self, log_ratios: Floats) -> Fit:
        # For one θ a plain pass is the cheaper.
        problem = self._whole or self._problem(self._chunks, stacks=False, tolerance=0.0, thorough=False)
        state = problem.solve(log_ratios)
        solution = state.solution
        groups = np.repeat([NULL, 0], [self._survey.structure.null_size, state.whitening.shape[1]])
        posterior = Posterior(state.gram, groups, solution.log_ratios, solution.coefficients())
        d, whitened = np.split(posterior.coefficients, [self._survey.structure.null_size])
        by_term = decompose(self._functions, state.theta, d, state.whitening @ whitened, self._chunks, self._threads)
        surface = KernelSurface(self._functions, state.theta, state.whitening, posterior, by_term)
        edf = problem.subspace_edf(state) if self._n_groups != 1 else solution.by_group(1 - solution.shrinkage)
        return Fit(surface, solution.rss, solution.edf, edf, tuple((solution.ridge.aliased - 1).tolist()), ())

    def _chunks(self) -> Iterator[Rows]:
        with self._monitor.phase("pass"):
            yield from self._survey.chunks(self._monitor)

    def _stacks(self, most: int) -> bool:
        return self._n_groups == 1 or 0 < self._n_groups * self._functions.size <= most

    def _problem(self, chunks: Chunks, stacks: bool, tolerance: float, thorough: bool) -> KernelProblem:
        arguments = self._functions, chunks, self._threads
        passes: Passes = Stacked(*arguments) if stacks else Streamed(*arguments)
        tolerance *= self._n_groups
        return KernelProblem(self._functions, passes, tolerance, thorough, self._threads)

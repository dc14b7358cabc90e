"""The `kernel` basis of one fit."""

import math
from collections.abc import Callable
from functools import partial
from operator import add

import numpy as np

from ssanova.bases.base import SolvedFit
from ssanova.bases.kernel.decomposition import decompose
from ssanova.bases.kernel.functions import KernelFunctions
from ssanova.bases.kernel.grams import GramSource, Stacked, Streamed, Sum, SumOverRows, sum_of_blocks
from ssanova.bases.kernel.problem import KernelProblem
from ssanova.bases.kernel.surface import KernelSurface
from ssanova.errors import Notice
from ssanova.options import KernelBasis
from ssanova.rows.encoding import Rows
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats
from ssanova.runtime.seeds import Purpose, random_stream
from ssanova.runtime.threads import Threads
from ssanova.solvers.ridge import NULL, Posterior

# Up to so many stacked columns, their Gram costs less than the passes of a search would.
STACKED = 2000


def basis_size(options: KernelBasis, n: int) -> int:
    """q, by default that of Kim and Gu."""
    return min(len(options.rows or ()) or options.size or max(30, math.ceil(10 * n ** (2 / 9))), n)


class KernelFitter:
    def __init__(self, options: KernelBasis, training: TrainingSet, seed: int, threads: Threads) -> None:
        self._training, self._threads = training, threads
        centres = training.basis_rows
        if centres is None:
            size = min(basis_size(options, training.n), len(training.sample))
            random = random_stream(seed, Purpose.BASIS_ROWS)
            centres = training.sample.take(random.choice(len(training.sample), size, replace=False))
        self._functions = KernelFunctions(training.structure, centres.points)
        self._n_groups = len(training.structure.penalised)
        self._all_rows: KernelProblem | None = None

    @property
    def least_rows(self) -> int:
        return 2 * (self._training.structure.null_size + self._n_groups)

    def subsample(self, rows: Rows, approximate: bool = False) -> KernelProblem:
        def sum_over_rows(task: Callable[[Rows], Sum]) -> Sum:
            return sum_of_blocks(task, [rows], self._threads)

        return self._problem(
            sum_over_rows, self._stacks(len(rows)), tolerance=0.05 if approximate else 0.01, thorough=False
        )

    def all_rows(self, approximate: bool = False) -> KernelProblem:
        if self._all_rows is None:
            stacks = self._stacks(STACKED)
            self._all_rows = self._problem(
                self._sum_over_all_rows, stacks, tolerance=0.01 if approximate else 0.002, thorough=stacks
            )
        return self._all_rows

    def guard_ties(self, log_ratios: Floats) -> tuple[Floats, tuple[Notice, ...]]:
        """This basis gives what gss gives."""
        return log_ratios, ()

    def solve(self, log_ratios: Floats) -> SolvedFit:
        # For one θ a plain pass is the cheaper.
        problem = self._all_rows or self._problem(self._sum_over_all_rows, stacks=False, tolerance=0.0, thorough=False)
        state = problem.solve(log_ratios)
        solution = state.solution
        groups = np.repeat([NULL, 0], [self._training.structure.null_size, state.whitening.shape[1]])
        posterior = Posterior(state.gram, groups, solution.log_ratios, solution.coefficients())
        d, whitened = np.split(posterior.coefficients, [self._training.structure.null_size])
        by_term = decompose(self._functions, state.theta, d, state.whitening @ whitened, self._sum_over_all_rows)
        surface = KernelSurface(self._functions, state.theta, state.whitening, posterior, by_term)
        edf = problem.subspace_edf(state) if self._n_groups != 1 else solution.by_group(1 - solution.shrinkage)
        return SolvedFit(surface, solution.rss, solution.edf, edf, tuple((solution.ridge.aliased - 1).tolist()))

    def _sum_over_all_rows(self, task: Callable[[Rows], Sum]) -> Sum:
        return self._training.over_rows(partial(sum_of_blocks, task), add)

    def _stacks(self, most: int) -> bool:
        return self._n_groups == 1 or 0 < self._n_groups * self._functions.size <= most

    def _problem(self, sum_over_rows: SumOverRows, stacks: bool, tolerance: float, thorough: bool) -> KernelProblem:
        grams: GramSource = (Stacked if stacks else Streamed)(self._functions, sum_over_rows)
        tolerance *= self._n_groups
        return KernelProblem(self._functions, grams, tolerance, thorough, self._threads)

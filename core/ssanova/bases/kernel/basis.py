"""The `kernel` basis of one fit."""

import math
from collections.abc import Callable
from copy import copy
from functools import partial
from operator import add
from typing import Self

import numpy as np

from ssanova.bases.base import Choose, Pool, SolvedFit, Step
from ssanova.bases.kernel import compiled
from ssanova.bases.kernel.decomposition import decompose, p_values
from ssanova.bases.kernel.functions import KernelFunctions
from ssanova.bases.kernel.grams import GramSource, Stacked, Streamed, Sum, sum_of_blocks
from ssanova.bases.kernel.problem import KernelProblem
from ssanova.bases.kernel.surface import KernelSurface, in_blocks
from ssanova.errors import Notice
from ssanova.options import KernelBasis
from ssanova.rows.encoding import Rows
from ssanova.rows.sources import HeldRows, RowSource
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats
from ssanova.runtime.seeds import Purpose, random_stream
from ssanova.runtime.threads import Threads
from ssanova.solvers.newton import Optimum
from ssanova.solvers.ridge import NULL, Posterior

# Up to so many stacked columns, their Gram costs less than the passes of a search would.
STACKED = 2000


def basis_size(options: KernelBasis, n: int) -> int:
    """q, by default that of Kim and Gu."""
    return min(len(options.rows or ()) or options.size or max(30, math.ceil(10 * n ** (2 / 9))), n)


class KernelFitter:
    needs_all_rows = False

    def __init__(self, options: KernelBasis, training: TrainingSet, seed: int, threads: Threads) -> None:
        self._training, self._threads = training, threads
        centres = training.basis_rows
        if centres is None:
            size = min(basis_size(options, training.n), len(training.sample))
            random = random_stream(seed, Purpose.BASIS_ROWS)
            centres = training.sample.take(random.choice(len(training.sample), size, replace=False))
        self._functions = KernelFunctions(training.structure, centres.points)
        self._n_groups = len(training.structure.penalised)
        self._source: RowSource = training
        self._dispersion: float | None = None
        self._all_rows: KernelProblem | None = None
        self._one_theta: KernelProblem | None = None
        self.pool = Pool(training.sample)

    def on(self, source: RowSource, dispersion: float | None) -> Self:
        other = copy(self)
        other._source, other._dispersion, other._all_rows, other._one_theta = source, dispersion, None, None
        return other

    def coarse(self) -> Self:
        return self

    @property
    def least_rows(self) -> int:
        return 2 * (self._training.structure.null_size + self._n_groups)

    def subsample(self, rows: Rows, approximate: bool = False, dispersion: float | None = None) -> KernelProblem:
        return self.on(HeldRows(rows, self._threads), dispersion)._problem(
            self._stacks(len(rows)), tolerance=0.05 if approximate else 0.01, thorough=False
        )

    def search(self, choose: Choose, start: Floats | None, approximate: bool) -> Optimum:
        stacks = self._stacks(STACKED)
        self._all_rows = self._all_rows or self._problem(
            stacks, tolerance=0.01 if approximate else 0.002, thorough=stacks
        )
        with self._training.monitor.phase("solve"):
            return choose(self._all_rows, start)

    def cold_start(self) -> Floats:
        return self._for_one_theta().cold_start()

    def step(self, log_ratios: Floats) -> Step:
        problem, functions = self._for_one_theta(), self._functions
        state = problem.solve(log_ratios)
        d, whitened = np.split(state.solution.coefficients(), [self._training.structure.null_size])
        raw, theta = np.concatenate([d, state.whitening @ whitened]), state.theta

        def block(points: Floats) -> Floats:
            return compiled.combine(raw, np.concatenate([functions.null(points), functions.summed(points, theta)]))

        # The roughness is shared out by subspace, but its total comes from the better conditioned, whitened form.
        roughness = np.exp(problem.log_norms(log_ratios))
        roughness *= state.solution.roughness / max(state.gram.n * float(np.exp(log_ratios) @ roughness), 1e-300)
        return Step(partial(in_blocks, block), roughness, state.solution.rss, state.solution.edf, state.gram.yy)

    def guard_ties(self, log_ratios: Floats) -> tuple[Floats, tuple[Notice, ...]]:
        """This basis gives what gss gives."""
        return log_ratios, ()

    def solve(self, log_ratios: Floats) -> SolvedFit:
        problem = self._for_one_theta()
        state = problem.solve(log_ratios)
        solution = state.solution
        groups = np.repeat([NULL, 0], [self._training.structure.null_size, state.whitening.shape[1]])
        posterior = Posterior(state.gram, groups, solution.log_ratios, solution.coefficients())
        d, whitened = np.split(posterior.coefficients, [self._training.structure.null_size])
        by_term = decompose(self._functions, state.theta, d, state.whitening @ whitened, self._sum_over_all_rows)
        surface = KernelSurface(self._functions, state.theta, state.whitening, posterior, by_term)
        edf = problem.subspace_edf(state) if self._n_groups != 1 else solution.by_group(1 - solution.shrinkage)
        aliased, tests = tuple((solution.ridge.aliased - 1).tolist()), partial(p_values, by_term, solution.log_ratios)
        return SolvedFit(surface, solution.rss, solution.edf, edf, aliased, tests)

    def _sum_over_all_rows(self, task: Callable[[Rows], Sum]) -> Sum:
        return self._source.over_rows(partial(sum_of_blocks, task), add)

    def _stacks(self, most: int) -> bool:
        return self._n_groups == 1 or 0 < self._n_groups * self._functions.size <= most

    def _for_one_theta(self) -> KernelProblem:
        """Unless a search has made the passes, a plain one is the cheaper."""
        self._one_theta = (
            self._all_rows or self._one_theta or self._problem(stacks=False, tolerance=0.0, thorough=False)
        )
        return self._one_theta

    def _problem(self, stacks: bool, tolerance: float, thorough: bool) -> KernelProblem:
        grams: GramSource = (Stacked if stacks else Streamed)(self._functions, self._sum_over_all_rows)
        return KernelProblem(
            self._functions, grams, tolerance * self._n_groups, thorough, self._threads, self._dispersion
        )

"""The search for smoothing parameters where θ sits inside the basis functions."""

from dataclasses import dataclass

import numpy as np

from ssanova.bases.base import skip_start
from ssanova.bases.kernel.functions import KernelFunctions, whiten
from ssanova.bases.kernel.grams import GramSource
from ssanova.runtime.arrays import Floats
from ssanova.runtime.threads import Threads
from ssanova.solvers import newton, sweep
from ssanova.solvers.criteria import Criterion
from ssanova.solvers.gram import Gram
from ssanova.solvers.newton import Optimum
from ssanova.solvers.ridge import NULL, Ridge, Solution

# How far below the others, on the log scale, a subspace may start.
_START_SPREAD = 7.0
# So far below one degree of freedom, a cubic subspace has about six.
_COLD = 7.0


@dataclass(frozen=True)
class Evaluation:
    """The fit at `log_ratios`. The largest θ is 1, and after whitening all kernel columns share the penalty nλ."""

    log_ratios: Floats
    theta: Floats
    whitening: Floats
    gram: Gram
    solution: Solution


class KernelProblem:
    """A search ends when it can gain less than `tolerance` of deviance.

    It starts with all subspaces on an equal footing. If `thorough`, it starts again from `skip`, as gss does.
    """

    def __init__(
        self,
        functions: KernelFunctions,
        grams: GramSource,
        tolerance: float,
        thorough: bool,
        threads: Threads,
        dispersion: float | None = None,
    ) -> None:
        self._dispersion = dispersion
        self._functions, self._grams = functions, grams
        self._tolerance, self._thorough = tolerance, thorough
        self._threads = threads
        self._null = functions.structure.null_size
        self._last: Evaluation | None = None

    def solve(self, log_ratios: Floats) -> Evaluation:
        if self._last is None or not np.array_equal(self._last.log_ratios, log_ratios):
            log_lambda = np.min(log_ratios, keepdims=True) if len(log_ratios) else np.zeros(1)
            theta = np.exp(log_lambda - log_ratios)
            whitening = whiten(np.tensordot(theta, self._functions.penalties, 1))
            gram = self._grams.gram(theta, whitening)
            ridge = Ridge(gram, np.repeat([NULL, 0], [self._null, whitening.shape[1]]), self._threads, self._dispersion)
            self._last = Evaluation(log_ratios, theta, whitening, gram, ridge.solve(log_lambda))
        return self._last

    def gradient(self, criterion: Criterion, state: Evaluation) -> Floats:
        """By the chain rule through the Gram and the penalty, so that all of it costs one pass."""
        by_xx, by_xy, by_penalty = criterion.adjoints(state.solution)
        null, theta, whitening = self._null, state.theta, state.whitening
        through_rows = self._grams.contract(theta, whitening, 2 * by_xx[:, null:], by_xy[null:])
        # Whitened one by one, since W is too ill-conditioned to be moved to the other side.
        whitened = whitening.T @ self._functions.penalties @ whitening
        strength = state.gram.n * np.exp(state.solution.log_ratios[0])
        return -through_rows - strength * theta * np.tensordot(whitened, by_penalty[null:, null:], 2)

    def subspace_edf(self, state: Evaluation) -> Floats:
        """The trace of the map from y to each subspace's part of the fit, once the null space is taken out."""
        covariance, null = state.solution.covariance(), self._null
        return self._grams.contract(
            state.theta, state.whitening, covariance[:, null:], np.zeros(len(covariance) - null)
        )

    def score(self, criterion: Criterion, log_ratios: Floats) -> float:
        return criterion.value(self.solve(log_ratios).solution)

    def log_traces(self) -> Floats:
        return np.log(np.maximum(np.einsum("dii->d", self._functions.penalties) / self._functions.size, 1e-100))

    def log_norms(self, log_ratios: Floats) -> Floats:
        state = self.solve(log_ratios)
        c = state.whitening @ state.solution.coefficients()[self._null :]
        return np.log(np.maximum(state.theta**2 * (self._functions.penalties @ c @ c), 1e-100))

    def minimise_lambda(self, alpha: float, log_ratios: Floats) -> Optimum:
        solution = self.solve(log_ratios).solution
        shift, value = sweep.best_shift(solution.ridge, solution.log_ratios, alpha)
        return Optimum(log_ratios + shift, value, True)

    def minimise(self, criterion: Criterion, start: Floats | None = None) -> Optimum:
        alpha, traces = getattr(criterion, "alpha", 1.0), self.log_traces()
        starts = [self.minimise_lambda(alpha, traces).log_ratios if start is None else start]
        if start is None and self._thorough and len(traces) > 1:
            starts.append(skip_start(self, alpha).log_ratios)
        optima = []
        for point in starts:
            level = self._one_edf_each(point)
            # A θ that has collapsed has no gradient, so none starts far below the others or with no freedom.
            freedom = np.maximum(level - point, max((level - point).max() - _START_SPREAD, 1.0))
            optima.append(self._search(criterion, level - freedom, np.minimum(level - 35, point)))
        return min(optima, key=lambda optimum: optimum.value)

    def minimise_above(self, criterion: Criterion, floor: Floats) -> Optimum:
        return self._search(criterion, floor, floor)

    def cold_start(self) -> Floats:
        return self._one_edf_each(self.log_traces()) - _COLD

    def _one_edf_each(self, point: Floats) -> Floats:
        """About the log(λ/θ) that leaves each subspace one degree of freedom."""
        gram = (self._last or self.solve(point)).gram
        return self.log_traces() + np.log(gram.xx[0, 0] / gram.n)

    def _search(self, criterion: Criterion, start: Floats, lower: Floats) -> Optimum:
        objective = newton.QuasiNewton(
            self.solve, lambda state: criterion.value(state.solution), lambda state: self.gradient(criterion, state)
        )
        bounds = lower, np.maximum(self._one_edf_each(start) + 12, start)
        optimum, self._last = newton.minimise(objective, self.solve(start), bounds, self._tolerance, self._threads.tick)
        return optimum

"""Least squares with a diagonal penalty: nλ/θ_δ on the columns of subspace δ, and none on the null space."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.threads import Threads
from ssanova.solvers import dense
from ssanova.solvers.gram import Gram

NULL = -1
# A null-space column is dropped if the others leave less than this share of its sum of squares.
_ALIASED = 1e-11
# Relative to a unit diagonal: the rounding error of the Gram, below which a direction is noise.
_ROUNDING = 1e-13


class Ridge:
    """A Gram made ready to solve for any smoothing parameters. `groups` gives each column's subspace, or NULL.

    Columns differ in scale by many orders, so all work is on the Gram scaled to a unit diagonal. Unless the
    `dispersion` σ² is given, the criteria estimate it.
    """

    def __init__(
        self, gram: Gram, groups: Ints, threads: Threads | None = None, dispersion: float | None = None
    ) -> None:
        self.dispersion = dispersion
        self.threads = threads or Threads()
        self.size = len(groups)
        self.aliased = _aliased(gram, np.flatnonzero(groups == NULL))
        self.kept = np.arange(self.size)
        if len(self.aliased):
            self.kept = np.delete(self.kept, self.aliased)
            gram = gram.take(self.kept)
        self.gram, self.n, self.yy = gram, gram.n, gram.yy
        self.groups = groups[self.kept]
        self.null_size = int(np.count_nonzero(self.groups == NULL))
        scale = _unit_scale(gram.xx)
        self.scale = np.append(scale, np.ones(len(gram.xy) - len(scale)))
        self.xx = dense.scaled(gram.xx, scale)
        self.xy = gram.xy * self.scale
        # Sums of squares below this are rounding error. It keeps the criteria finite for a response with no noise.
        self.floor = 1e-12 * gram.yy or 1.0

    @cached_property
    def starts(self) -> Ints:
        """Where each run of columns of one group begins, and where the last ends."""
        return np.concatenate([[0], np.flatnonzero(np.diff(self.groups[: len(self.xx)])) + 1, [len(self.xx)]])

    def unscale(self, array: Floats) -> Floats:
        """Coefficients, or a matrix like their covariance, for the Gram's own columns. An aliased one has 0."""
        kept = array * self.scale if array.ndim == 1 else array * self.scale * self.scale[:, None]
        if not len(self.aliased):
            return kept
        whole = np.zeros((self.size,) * array.ndim)
        whole[np.ix_(*[self.kept] * array.ndim)] = kept
        return whole

    def penalty(self, log_ratios: Floats) -> Floats:
        """`log_ratios` holds log(λ/θ_δ)."""
        ratios = np.exp(np.concatenate([log_ratios.clip(-300, 300), [-np.inf]]))
        return self.n * ratios[self.groups] * self.scale**2

    def solve(self, log_ratios: Floats) -> "Solution":
        penalty = self.penalty(log_ratios)
        return Solution(self, log_ratios, penalty, self._factorised(self.xx, penalty))

    def _factorised(self, matrix: Floats, penalty: Floats) -> Floats:
        jitter = _ROUNDING
        while True:
            factor = dense.plus_diagonal(matrix, penalty + jitter)
            if dense.factorise(factor, self.threads):
                return factor
            jitter *= 100
            if jitter > 1:
                raise np.linalg.LinAlgError("The Gram matrix is not positive semi-definite.")


class Solution:
    """The fit at one set of smoothing parameters, in the ridge's scaled coordinates. H = XᵀWX + penalty.

    Below, S is the diagonal penalty, S_δ its part on subspace δ, and A = H⁻¹.
    """

    def __init__(self, ridge: Ridge, log_ratios: Floats, penalty: Floats, factor: Floats) -> None:
        self.ridge = ridge
        self.log_ratios = log_ratios
        self.n_groups = len(log_ratios)
        self.penalty = penalty
        self.beta = self._solve(factor)
        self.log_determinant = 2 * float(np.log(factor.diagonal()).sum())
        self.roughness = float(penalty @ self.beta**2)
        self.rss = max(ridge.yy - float(self.beta @ ridge.xy) - self.roughness, 0.0)
        self._factor = factor

    @cached_property
    def inverse(self) -> Floats:
        return dense.inverse(self._factor, self.ridge.threads)

    @cached_property
    def shrinkage(self) -> Floats:
        """The diagonal of H⁻¹·penalty: what each column loses of its one degree of freedom."""
        return self.penalty * self.inverse.diagonal()

    def times_inverse(self, right: Floats) -> Floats:
        return self.inverse @ right

    @cached_property
    def pair_traces(self) -> Floats:
        """tr(S_δ A S_γ A) for all δ and γ."""
        return self._traces_with(self.inverse)

    def triple_traces(self) -> Floats:
        """tr(S_δ A S_γ A S A)."""
        return self._traces_with(dense.sandwich(self.inverse, self.penalty[: len(self.inverse)], self.ridge.threads))

    @property
    def edf(self) -> float:
        return float((1 - self.shrinkage).sum())

    def by_group(self, values: Floats) -> Floats:
        return np.bincount(self.ridge.groups + 1, values, self.n_groups + 1)[1:].astype(np.float64, copy=False)

    def coefficients(self) -> Floats:
        return self.ridge.unscale(self.beta)

    def prices(self) -> Floats:
        """The penalty on the Gram's own columns."""
        prices = np.zeros(self.ridge.size)
        prices[self.ridge.kept] = self.penalty / self.ridge.scale**2
        return prices

    def covariance(self) -> Floats:
        """H⁻¹, which is the posterior covariance of the coefficients over σ²."""
        return self.ridge.unscale(self.inverse)

    def _solve(self, factor: Floats) -> Floats:
        return dense.solve(factor, self.ridge.xy)

    def _traces_with(self, other: Floats) -> Floats:
        """tr(S_δ A S_γ B), where B is `other`."""
        ridge = self.ridge
        runs = (ridge.groups[ridge.starts[:-1], None] == np.arange(self.n_groups)).astype(np.float64)
        traces: Floats = runs.T @ dense.block_sums(self.inverse, other, self.penalty, ridge.starts) @ runs
        return traces


@dataclass(frozen=True)
class Posterior:
    """A solved problem as a model stores it. The covariance is computed again when it is first needed."""

    gram: Gram
    groups: Ints
    log_ratios: Floats
    coefficients: Floats

    def covariance(self) -> Floats:
        return Ridge(self.gram, self.groups).solve(self.log_ratios).covariance()

    def take(self, columns: Ints, subspaces: Ints) -> "Posterior":
        """Some columns as they are, with the subspaces that they belong to numbered anew."""
        groups = np.where(self.groups[columns] == NULL, NULL, np.searchsorted(subspaces, self.groups[columns]))
        return Posterior(self.gram.take(columns), groups, self.log_ratios[subspaces], self.coefficients[columns])


def _unit_scale(matrix: Floats) -> Floats:
    diagonal = matrix.diagonal()
    return 1 / np.sqrt(np.where(diagonal > 1e-100 * diagonal[0], diagonal, diagonal[0]))


def _aliased(gram: Gram, null: Ints) -> Ints:
    """The null-space columns that the others already span, by pivoted Cholesky. The constant is never one."""
    block = gram.xx[null[:, None], null]
    block = dense.scaled(block, _unit_scale(block))
    # Break ties toward earlier columns, so that of two copies the later one goes.
    block.reshape(-1)[:: len(null) + 1] *= 1 + np.arange(len(null))[::-1] * (_ALIASED / 10 / len(null))
    _, order, rank, _ = lapack.dpstrf(block, tol=_ALIASED)
    return np.sort(null[order[rank:] - 1])

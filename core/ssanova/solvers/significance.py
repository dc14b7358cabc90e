"""Tests that a block of penalised coefficients is 0, given the smoothing parameters.

A block with an unpenalised part has the test of Wood (2013a), whose rank follows its degrees of freedom. One without is
a random effect, and has a test like that of Wood (2013b). Each sum of χ² variables is taken as the χ² of the same mean
and variance.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from ssanova.runtime.arrays import Floats, Ints
from ssanova.solvers.dense import root_of
from ssanova.solvers.ridge import Solution

# Below this, a rough test is believed: no finer one would make the term doubtful, and it spares an eigendecomposition.
_BEYOND_DOUBT = 1e-30
# With fewer degrees of freedom, a statistic is rounding error.
_LEAST_EDF = 1e-9
# In a test, a subspace's penalty is at most this share of its first column's sum of squares.
_MOST_PENALTY = 0.2


@dataclass(frozen=True)
class Noise:
    """The dispersion, with its degrees of freedom. They are infinite if it is known."""

    dispersion: float
    df: float

    def p_value(self, statistic: float, mean: float, squares: float) -> float:
        """Of a sum of weighted χ²₁ times the dispersion, whose weights have the sum `mean`, and those `squares`."""
        if not (mean > _LEAST_EDF and squares > 0 and statistic > 0):
            return 1.0
        df, ratio = max(mean**2 / squares, 1.0), statistic / mean / max(self.dispersion, 1e-300)
        return float(special.chdtrc(df, ratio * df) if np.isinf(self.df) else special.fdtrc(df, self.df, ratio))


@dataclass(frozen=True)
class TermEstimate:
    """A term's `coefficients`, with their posterior `covariance` over the dispersion.

    They may have a part of other terms' in them. Its `own` coefficients have the `own_covariance` and the `penalty`,
    and `between` is the covariance of the two. `gram` gives the inner products of the term's functions.
    """

    coefficients: Floats
    covariance: Floats
    between: Floats
    own: Floats
    own_covariance: Floats
    penalty: Floats
    gram: Callable[[], Floats]

    @classmethod
    def alone(cls, own: Floats, covariance: Floats, penalty: Floats, gram: Callable[[], Floats]) -> "TermEstimate":
        return cls(own, covariance, covariance, own, covariance, penalty, gram)

    def p_value(self, noise: Noise) -> float:
        """NaN if all its columns were left out as aliased."""
        kept = np.flatnonzero(self.own_covariance.diagonal())
        if len(kept) < len(self.own):
            return self._take(kept).p_value(noise) if len(kept) else np.nan
        (root, whitened), prices = self._whitened(), np.sqrt(self.penalty)
        # tr(2F − F²), where F is the term's smoother.
        rank = len(prices) - float(((self.own_covariance * prices * prices[:, None]) ** 2).sum())
        rank = min(max(rank, 1.0), len(prices))
        if (rough := noise.p_value(float(whitened @ whitened), rank, rank)) < _BEYOND_DOUBT:
            return rough
        if self.penalty.all():
            return self._loosened()._as_random_effect(noise)
        return _of_rank(whitened @ np.linalg.eigh(root.T @ self.gram() @ root)[1][:, ::-1], rank, noise)

    def _whitened(self) -> tuple[Floats, Floats]:
        root = root_of(self.covariance)
        return root, linalg.solve_triangular(root, self.coefficients, lower=True, check_finite=False)

    def _as_random_effect(self, noise: Noise) -> float:
        """If the term is 0, its estimate varies as the posterior says, less what its own prior adds."""
        root, whitened = self._whitened()
        prior = linalg.solve_triangular(root, self.between * np.sqrt(self.penalty), lower=True, check_finite=False)
        under_null = np.eye(len(root)) - prior @ prior.T
        return noise.p_value(float(whitened @ whitened), float(under_null.trace()), float((under_null**2).sum()))

    def _loosened(self) -> "TermEstimate":
        """The posterior if no subspace were smoothed away. Or the test would look only where the noise is large."""
        roots, (_, subspaces) = np.sqrt(self.penalty), np.unique(np.log(self.penalty).round(9), return_inverse=True)
        shrinkage = self.own_covariance * roots * roots[:, None]
        # A column's sum of squares beside the other terms, as a share of its penalty. Each subspace has one penalty.
        firsts = np.zeros(subspaces.max() + 1)
        np.maximum.at(firsts, subspaces, np.linalg.inv(shrinkage).diagonal() - 1)
        staying = np.where(firsts > _LEAST_EDF, np.minimum(_MOST_PENALTY * firsts, 1.0), 1.0)[subspaces]
        taken = np.sqrt(1 - staying)
        # By Woodbury's identity.
        gain = np.linalg.inv(np.eye(len(roots)) - shrinkage * taken * taken[:, None]) * np.outer(
            taken * roots, taken * roots
        )
        pull, own_pull = self.between @ gain, self.own_covariance @ gain
        return TermEstimate(
            self.coefficients + pull @ self.own,
            self.covariance + pull @ self.between.T,
            self.between + pull @ self.own_covariance,
            self.own + own_pull @ self.own,
            self.own_covariance + own_pull @ self.own_covariance,
            self.penalty * staying,
            self.gram,
        )

    def _take(self, columns: Ints) -> "TermEstimate":
        square, gram = np.ix_(columns, columns), self.gram
        own = self.own[columns], self.own_covariance[square], self.penalty[columns]
        return TermEstimate(
            self.coefficients[columns], self.covariance[square], self.between[square], *own, lambda: gram()[square]
        )


def _of_rank(scores: Floats, rank: float, noise: Noise) -> float:
    """`scores` are along the function's principal axes, the least certain first. An axis has no sign, so both count."""
    whole, part = int(rank), rank % 1
    statistic, last, beyond = float(scores[:whole] @ scores[:whole]), scores[whole - 1], scores[whole:][:1].sum()
    cross = np.sqrt(2 * part * (1 - part)) * last * beyond
    return sum(noise.p_value(statistic + part * beyond**2 + sign * cross, rank, rank) for sign in (1, -1)) / 2


def random_effect_p_value(solution: Solution, log_moments: dict[int, float], noise: Noise) -> float:
    """The same test for subspaces with too many columns to form their covariance. It solves once more, without them.

    `log_moments` has for each the log mean square of its first column. One subspace alone keeps its smoothing.
    """
    ridge, subspaces, log_ratios = solution.ridge, list(log_moments), solution.log_ratios.copy()
    ceilings = np.array([*log_moments.values()]) + np.log(_MOST_PENALTY)
    if len(subspaces) > 1 and (log_ratios[subspaces] > ceilings).any():
        log_ratios[subspaces] = np.minimum(log_ratios[subspaces], ceilings)
        solution = ridge.solve(log_ratios.copy())
    log_ratios[subspaces] = 100.0
    gain = float((solution.beta - ridge.solve(log_ratios).beta) @ ridge.xy)
    shrinkage = solution.shrinkage[np.isin(ridge.groups, subspaces)]
    squares = float((1 - 2 * shrinkage).sum() + solution.pair_traces[np.ix_(subspaces, subspaces)].sum())
    return noise.p_value(gain, float((1 - shrinkage).sum()), squares)

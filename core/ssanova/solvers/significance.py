"""Tests that a block of penalised coefficients is 0, given the smoothing parameters.

A block with an unpenalised part has the test of Wood (2013a), whose rank follows its degrees of freedom. One without is
a random effect, and has a test like that of Wood (2013b). Each sum of χ² variables is taken as the χ² of the same mean
and variance.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from ssanova.runtime.arrays import Floats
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

    They may have a part of other terms' in them. `own` is the covariance of the term's own coefficients, `with_own`
    that of the two, and `penalty` is on the own ones. `gram` gives the inner products of the term's functions.
    """

    coefficients: Floats
    covariance: Floats
    with_own: Floats
    own: Floats
    penalty: Floats
    gram: Callable[[], Floats]

    def estimable(self) -> "TermEstimate":
        """Without the columns that were left out as aliased."""
        kept = np.flatnonzero(self.own.diagonal())
        if len(kept) == len(self.own):
            return self
        square, gram = np.ix_(kept, kept), self.gram
        matrices = self.covariance[square], self.with_own[square], self.own[square]
        return TermEstimate(self.coefficients[kept], *matrices, self.penalty[kept], lambda: gram()[square])

    def p_value(self, noise: Noise) -> float:
        if not len(self.coefficients):
            return np.nan
        root, prices = root_of(self.covariance), np.sqrt(self.penalty)
        whitened = linalg.solve_triangular(root, self.coefficients, lower=True, check_finite=False)
        # tr(2F − F²), where F is the term's smoother.
        rank = min(max(len(prices) - float(((self.own * prices * prices[:, None]) ** 2).sum()), 1.0), len(prices))
        if (rough := noise.p_value(float(whitened @ whitened), rank, rank)) < _BEYOND_DOUBT:
            return rough
        if self.penalty.all():
            return self._as_random_effect(root, whitened, noise)
        return _of_rank(whitened @ np.linalg.eigh(root.T @ self.gram() @ root)[1][:, ::-1], rank, noise)

    def _as_random_effect(self, root: Floats, whitened: Floats, noise: Noise) -> float:
        """Of the scores V⁻¹β, whose variance if the term is 0 does not depend on its own smoothing.

        A subspace that was smoothed away gets some freedom back. Otherwise the test would look only where the noise
        happened to be large.
        """
        inverse = linalg.solve_triangular(root, np.eye(len(root)), lower=True, check_finite=False)
        precision = inverse.T @ inverse
        scores, prior = whitened @ inverse, precision @ self.with_own * np.sqrt(self.penalty)
        information = precision - prior @ prior.T
        _, subspaces = np.unique(np.log(self.penalty).round(9), return_inverse=True)
        firsts = np.zeros(subspaces.max() + 1)
        np.maximum.at(firsts, subspaces, information.diagonal())
        if (firsts[subspaces] < _LEAST_EDF * self.penalty).all():
            return 1.0
        penalty = np.clip(_MOST_PENALTY * firsts[subspaces], _LEAST_EDF * self.penalty, self.penalty)
        weights = linalg.cho_solve(
            (root_of(information + np.diag(penalty)), True), np.column_stack([scores, information]), check_finite=False
        )
        smoother = weights[:, 1:]
        return noise.p_value(
            float(scores @ weights[:, 0]), float(smoother.trace()), float((smoother * smoother.T).sum())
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

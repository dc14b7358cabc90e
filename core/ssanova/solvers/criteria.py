"""GCV and REML, with their derivatives in ρ_δ = log(λ/θ_δ).

Both are on the scale of a deviance, −2 log likelihood, so that one tolerance serves any n. Below, S is the diagonal
penalty, S_δ its part on subspace δ, and A = H⁻¹.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ssanova.runtime.arrays import Floats
from ssanova.solvers.ridge import Solution


class Criterion(Protocol):
    def value(self, solution: Solution) -> float: ...

    def derivatives(self, solution: Solution) -> tuple[Floats, Floats]:
        """The gradient and the Hessian."""
        ...

    def adjoints(self, solution: Solution) -> tuple[Floats, Floats, Floats]:
        """The derivatives in XᵀWX, in XᵀWy and in the penalty matrix, for a basis that itself depends on θ."""
        ...


def gcv_score(rss: float, edf: float, n: int, alpha: float) -> float:
    """(RSS/n) / (1 − α·edf/n)². It is infinite from its pole on, since a false minimum lies past it."""
    slack = 1 - alpha * edf / n
    return rss / n / slack**2 if slack > 1e-9 else math.inf


@dataclass(frozen=True)
class Gcv:
    """n log GCV, or with a known dispersion φ the unbiased risk estimate RSS/φ + 2α·edf."""

    alpha: float = 1.0

    def value(self, solution: Solution) -> float:
        n, dispersion = solution.ridge.n, solution.ridge.dispersion
        if dispersion is not None:
            return solution.rss / dispersion + 2 * self.alpha * solution.edf
        return n * math.log(gcv_score(solution.rss + solution.ridge.floor, solution.edf, n, self.alpha))

    def derivatives(self, solution: Solution) -> tuple[Floats, Floats]:
        ridge, penalty = solution.ridge, solution.penalty
        members, pulls, moves = _sensitivities(solution)
        drift = moves.sum(axis=1)
        rss = solution.rss + ridge.floor
        rss_slope = 2 * drift @ pulls
        cross = (members * (penalty * drift)[:, None]).T @ moves
        rss_curve = 2 * ((pulls - moves * penalty[:, None]).T @ moves - cross - cross.T) + np.diag(rss_slope)

        pairs, triples = solution.pair_traces, solution.triple_traces()
        edf_slope = pairs.sum(axis=1) - solution.by_group(solution.shrinkage)
        edf_curve = np.diag(edf_slope) + 2 * (pairs - triples)

        if (dispersion := ridge.dispersion) is not None:
            return (
                rss_slope / dispersion + 2 * self.alpha * edf_slope,
                rss_curve / dispersion + 2 * self.alpha * edf_curve,
            )
        charge = self.alpha / (ridge.n - self.alpha * solution.edf)
        gradient = rss_slope / rss + 2 * charge * edf_slope
        hessian = rss_curve / rss - np.outer(rss_slope, rss_slope) / rss**2
        hessian += 2 * charge * edf_curve + 2 * charge**2 * np.outer(edf_slope, edf_slope)
        return ridge.n * gradient, ridge.n * hessian

    def adjoints(self, solution: Solution) -> tuple[Floats, Floats, Floats]:
        ridge, beta, inverse = solution.ridge, solution.beta, solution.inverse
        per_rss = ridge.n / (solution.rss + ridge.floor)
        per_edf = 2 * ridge.n * self.alpha / (ridge.n - self.alpha * solution.edf)
        if ridge.dispersion is not None:
            per_rss, per_edf = 1 / ridge.dispersion, 2 * self.alpha
        drift = inverse @ (solution.penalty * beta)
        cross = np.outer(drift, beta) + np.outer(beta, drift)
        sandwich = inverse * solution.penalty @ inverse
        by_xx = per_rss * (np.outer(beta, beta) + cross) + per_edf * sandwich
        by_penalty = per_rss * cross + per_edf * (sandwich - inverse)
        return ridge.unscale(by_xx), ridge.unscale(-2 * per_rss * (beta + drift)), ridge.unscale(by_penalty)


@dataclass(frozen=True)
class Reml:
    """(n − m) log(RSS + βᵀSβ) + log|H| − log|S|₊, for a null space of m functions and with σ profiled out.

    With a known dispersion φ, the first term is (RSS + βᵀSβ)/φ.
    """

    def value(self, solution: Solution) -> float:
        ridge, penalty = solution.ridge, solution.penalty
        fit = (ridge.n - ridge.null_size) * math.log(solution.rss + solution.roughness + ridge.floor)
        if ridge.dispersion is not None:
            fit = (solution.rss + solution.roughness) / ridge.dispersion
        # The null space's columns were scaled too, and its determinant is that of the columns as they were given.
        unscaled = -2 * float(np.log(ridge.scale[penalty == 0]).sum())
        return fit + solution.log_determinant + unscaled - float(np.log(penalty[penalty > 0]).sum())

    def derivatives(self, solution: Solution) -> tuple[Floats, Floats]:
        ridge = solution.ridge
        members, pulls, moves = _sensitivities(solution)
        total = solution.rss + solution.roughness + ridge.floor
        slope = solution.beta @ pulls / total
        curve = np.diag(slope) - 2 * pulls.T @ moves / total - np.outer(slope, slope)
        traces = solution.by_group(solution.shrinkage)
        freedom: float = ridge.n - ridge.null_size
        if ridge.dispersion is not None:
            freedom, curve = total / ridge.dispersion, curve + np.outer(slope, slope)
        gradient = freedom * slope + traces - members.sum(axis=0)
        return gradient, freedom * curve + np.diag(traces) - solution.pair_traces

    def adjoints(self, solution: Solution) -> tuple[Floats, Floats, Floats]:
        ridge, beta, penalty = solution.ridge, solution.beta, solution.penalty
        per_total = (ridge.n - ridge.null_size) / (solution.rss + solution.roughness + ridge.floor)
        per_total = per_total if ridge.dispersion is None else 1 / ridge.dispersion
        by_xx = per_total * np.outer(beta, beta) + solution.inverse
        by_penalty = by_xx - np.diag(1 / np.where(penalty > 0, penalty, np.inf))
        return ridge.unscale(by_xx), ridge.unscale(-2 * per_total * beta), ridge.unscale(by_penalty)


def _sensitivities(solution: Solution) -> tuple[Floats, Floats, Floats]:
    """A column for each δ: its indicator, S_δβ, and A S_δβ = −∂β/∂ρ_δ."""
    members = (solution.ridge.groups[:, None] == np.arange(solution.n_groups)).astype(np.float64)
    pulls = members * (solution.penalty * solution.beta)[:, None]
    return members, pulls, solution.times_inverse(pulls)

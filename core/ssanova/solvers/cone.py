"""Penalised least squares under inequalities A·β ≥ 0.

In coordinates where the posterior is a standard normal, the solution is the nearest point of a cone. Its Lagrange
multipliers solve a non-negative least-squares problem (Lawson and Hanson 1974).
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.optimize import nnls

from ssanova.runtime.arrays import Floats
from ssanova.solvers.dense import root_of
from ssanova.solvers.ridge import Solution


@dataclass(frozen=True)
class Constrained:
    """`costs` shares the rise of the objective among the inequalities, and `lost_edf` is by column."""

    coefficients: Floats
    costs: Floats
    lost_edf: Floats


def constrain(solution: Solution, mapping: Floats, inequalities: Floats) -> Constrained:
    """A is `inequalities` times `mapping`, which has independent rows, and a column for each of the Gram's first."""
    ridge, count, coefficients = solution.ridge, mapping.shape[1], solution.coefficients()
    with_mapped = solution.covariance()[:count, :count] @ mapping.T
    root = root_of(mapping @ with_mapped)
    whitened = linalg.solve_triangular(root, mapping @ coefficients[:count], lower=True)
    normals = inequalities @ root
    normals /= np.maximum(np.linalg.norm(normals, axis=1), 1e-300)[:, None]
    multipliers = nnls(normals.T, -whitened, maxiter=100 * len(normals))[0] if len(normals) else np.zeros(0)
    axes = np.linalg.qr(normals[multipliers > 0].T)[0]
    moves = linalg.solve_triangular(root, np.column_stack([multipliers @ normals, axes]), lower=True, trans="T")
    pull = np.pad(mapping.T @ moves[:, 0], (0, ridge.size - count))[ridge.kept] * ridge.scale
    # Along each axis that is held, the fit loses what the penalty had left of a degree of freedom.
    held = with_mapped @ moves[:, 1:]
    lost = (held * (mapping.T @ moves[:, 1:])).sum(axis=1) - solution.prices()[:count] * (held**2).sum(axis=1)
    change = ridge.unscale(solution.times_inverse(pull[:, None])[:, 0])
    return Constrained(coefficients + change, -multipliers * (normals @ whitened), lost)

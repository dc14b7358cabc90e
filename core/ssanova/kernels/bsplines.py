"""Calculus on the coefficients of B-splines whose knots lie in [0, 1]."""

import numpy as np
from scipy.linalg import lapack

from ssanova.runtime.arrays import Floats


def extended(knots: Floats, degree: int) -> Floats:
    return np.concatenate([np.full(degree, knots[0]), knots, np.full(degree, knots[-1])])


def integrals(knots: Floats, degree: int) -> Floats:
    """The integral of each B-spline."""
    padded = extended(knots, degree)
    return (padded[degree + 1 :] - padded[: -degree - 1]) / (degree + 1)


def line(knots: Floats, degree: int) -> Floats:
    """The coefficients of k1 = u − ½."""
    return np.convolve(extended(knots, degree)[1:-1], np.ones(degree) / degree, "valid") - 0.5


def antiderivative(knots: Floats, degree: int, coefficients: Floats) -> Floats:
    """Integrate splines of `degree`, outward from the middle knot: the data are there, so nothing cancels there."""
    steps = coefficients * integrals(knots, degree)[:, None]
    middle = len(steps) // 2
    result = np.zeros((len(steps) + 1, steps.shape[1]))
    result[middle + 1 :] = np.cumsum(steps[middle:], axis=0)
    result[:middle] = -np.cumsum(steps[:middle][::-1], axis=0)[::-1]
    return result


def orthonormal_hats(knots: Floats) -> Floats:
    """Piecewise linear functions with ∫fg = I, from the tridiagonal mass matrix of the hat functions.

    Integrated twice, they whiten ∫f″². Decomposing the cubic B-splines' own penalty would not do: on skewed data it
    is numerically indefinite.
    """
    mass = np.diag(integrals(knots, 1) * 2 / 3) + np.diag(np.diff(knots) / 6, 1)
    hats: Floats = lapack.dtrtri(lapack.dpotrf(mass)[0])[0]
    return hats


def centred(knots: Floats, degree: int, coefficients: Floats) -> Floats:
    """Subtract the constant that makes ∫f = 0, for knots that run from 0 to 1."""
    return coefficients - integrals(knots, degree) @ coefficients

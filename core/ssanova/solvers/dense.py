"""Symmetric positive definite matrices, in C order. Only the upper triangle is read or kept, unless said otherwise."""

import numpy as np
from scipy.linalg import blas, lapack

from ssanova.arrays import Floats, Ints
from ssanova.runtime import Threads, compiled


def factorise(matrix: Floats, threads: Threads) -> bool:
    """Overwrite with U, where the matrix is UᵀU. False if it is not positive definite."""
    return bool(lapack.dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)[1] == 0)


def solve(factor: Floats, right: Floats) -> Floats:
    solution: Floats = lapack.dpotrs(factor.T, right, lower=1)[0]
    return solution


def invert(factor: Floats, threads: Threads) -> None:
    """Overwrite U with the whole inverse of UᵀU, both triangles."""
    lapack.dpotri(factor.T, lower=1, overwrite_c=1)
    mirror(factor)


def square(matrix: Floats, threads: Threads) -> Floats:
    """The upper triangle of MᵀM."""
    product: Floats = blas.dsyrk(1.0, matrix.T, lower=1).T
    return product


@compiled
def mirror(matrix: Floats) -> None:
    """Copy the upper triangle to the lower, in tiles that stay in the cache."""
    size = len(matrix)
    for top in range(0, size, 16):
        for left in range(0, top + 1, 16):
            for row in range(top, min(top + 16, size)):
                for column in range(left, min(left + 16, row)):
                    matrix[row, column] = matrix[column, row]


@compiled
def block_sums(first: Floats, second: Floats, weights: Floats, starts: Ints) -> Floats:
    """Σ wᵢ wⱼ firstᵢⱼ secondᵢⱼ over each pair of runs of columns, from the upper triangles."""
    count = len(starts) - 1
    sums = np.zeros((count, count))
    for a in range(count):
        for row in range(starts[a], starts[a + 1]):
            if weights[row] == 0.0:
                continue
            sums[a, a] += 0.5 * weights[row] ** 2 * first[row, row] * second[row, row]
            for b in range(a, count):
                begin, end = max(starts[b], row + 1), starts[b + 1]
                x, y, w = first[row, begin:end], second[row, begin:end], weights[begin:end]
                total = 0.0
                for column in range(len(x)):
                    total += x[column] * y[column] * w[column]
                sums[a, b] += weights[row] * total
    return sums + sums.T

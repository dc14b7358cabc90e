"""Symmetric positive definite matrices, in C order. Only the upper triangle is read or kept, unless said otherwise.

Large ones are worked on in bands of rows, side by side. The bands depend on the size alone, so the results do not
depend on the threads, and a fit can be stopped between any two.
"""

import ctypes
from functools import partial

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.compiler import compiled
from ssanova.runtime.threads import Threads
from ssanova.solvers import panels
from ssanova.solvers.lapack import call

_BAND = 128
# Up to this size one call of LAPACK beats the bands.
_SMALL = 320
# Up to this size a panel of the factor stays in the first cache levels.
_IN_PANELS = 700


def _bands(start: int, size: int) -> list[slice]:
    height = _BAND if size > _SMALL else max(size, 1)
    return [slice(top, min(top + height, size)) for top in range(start, size, height)]


def factorise(matrix: Floats, threads: Threads) -> bool:
    """Overwrite with U, where the matrix is UᵀU. False if it is not positive definite."""
    size, info = len(matrix), ctypes.c_int()

    def finish(band: slice) -> None:
        height, corner = band.stop - band.start, matrix[band, band]
        call("dpotrf", "L", height, corner, info)
        if band.stop < size and not info.value:
            call("dtrsm", "R", "L", "T", "N", size - band.stop, height, 1.0, corner, matrix[band, band.stop :])

    def update(done: slice, band: slice) -> None:
        shape = size - band.start, band.stop - band.start, done.stop - done.start
        panel = matrix[done, band.start :]
        call("dgemm", "N", "T", *shape, -1.0, panel, panel, 1.0, matrix[band, band.start :])
        # The next band is finished while the other threads still update those below it.
        if band.start == done.stop:
            finish(band)

    bands = _bands(0, size)
    finish(bands[0])
    for index, done in enumerate(bands[:-1]):
        if info.value:
            break
        threads.map(partial(update, done), bands[index + 1 :])
    return not info.value


@compiled
def scaled(matrix: Floats, scale: Floats) -> Floats:
    """diag(scale)·M·diag(scale), both triangles."""
    result = np.empty(matrix.shape)
    for row in range(len(scale)):
        for column in range(len(scale)):
            result[row, column] = matrix[row, column] * scale[column] * scale[row]
    return result


@compiled
def plus_diagonal(matrix: Floats, diagonal: Floats) -> Floats:
    result = np.empty(matrix.shape)
    for row in range(len(diagonal)):
        # A band's update reads its whole corner.
        given, own = matrix[row, row - row % _BAND :], result[row, row - row % _BAND :]
        for column in range(len(own)):
            own[column] = given[column]
        result[row, row] += diagonal[row]
    return result


def solve(factor: Floats, right: Floats) -> Floats:
    return dpotrs(factor.T, right, lower=1)[0]


def inverse(factor: Floats, threads: Threads) -> Floats:
    """The whole inverse of UᵀU, both triangles. U is overwritten."""
    size = len(factor)
    if size <= _IN_PANELS:
        return panels.inverse(factor, threads)
    # Through V = U⁻¹, and in matrix products, which run at twice the rate of triangular solves.
    bands, back = _bands(0, size), np.empty_like(factor)

    def corner(band: slice) -> None:
        back[band, band] = np.triu(factor[band, band])
        call("dtrtri", "L", "N", band.stop - band.start, back[band, band], ctypes.c_int())

    def substitute(index: int) -> None:
        band = bands[index]
        for later in bands[index + 1 :]:
            between = slice(band.start, later.start)
            np.matmul(-(back[band, between] @ factor[between, later]), back[later, later], out=back[band, later])

    def multiply(band: slice) -> None:
        np.matmul(back[: band.stop, band.start :], back[band, band.start :].T, out=factor[: band.stop, band])

    threads.map(corner, bands)
    threads.map(substitute, range(len(bands)))
    threads.map(multiply, bands)
    mirror(factor)
    return factor


def product(first: Floats, second: Floats, threads: Threads) -> Floats:
    """Of two whole matrices."""
    result = np.empty_like(first)
    threads.map(lambda band: np.matmul(first[band], second, out=result[band]), _bands(0, len(first)))
    return result


def sandwich(matrix: Floats, weights: Floats, threads: Threads) -> Floats:
    """The upper triangle of M·diag(weights)·M, for a Hessian. A large one has single precision, which is enough."""
    size, roots = len(matrix), np.sqrt(weights)
    if size <= _SMALL:
        half = matrix * roots
        return half @ half.T
    single, scales = _normalised(matrix, roots)
    result = np.empty_like(matrix)

    def fill(band: slice) -> None:
        rows = result[band, band.start :]
        np.multiply(single[band] @ single[band.start :].T, scales[band.start :], out=rows)
        rows *= scales[band, None]

    threads.map(fill, _bands(0, size))
    return result


@compiled
def _normalised(matrix: Floats, roots: Floats) -> tuple[Floats, Floats]:
    """M·diag(roots) with rows of length 1, and their lengths. Tiny entries become 0, since denormals are slow."""
    single, lengths = np.empty(matrix.shape, np.float32), np.empty(len(matrix))
    for row in range(len(matrix)):
        total = 1e-300
        for column in range(len(roots)):
            total += (matrix[row, column] * roots[column]) ** 2
        lengths[row] = np.sqrt(total)
        factor = 1 / lengths[row]
        for column in range(len(roots)):
            value = matrix[row, column] * roots[column] * factor
            single[row, column] = value if abs(value) > 1e-15 else 0.0
    return single, lengths  # type: ignore[return-value]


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


def root_of(covariance: Floats) -> Floats:
    """A lower triangular L with LLᵀ = `covariance`, which rounding may have left slightly indefinite."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    correlation, jitter = covariance / scale / scale[:, None], 0.0
    while (found := dpotrf(correlation + jitter * np.eye(len(scale)), lower=1))[1] and jitter < 1e6:
        jitter = 100 * jitter or 1e-14
    root: Floats = found[0] * scale[:, None]
    return root

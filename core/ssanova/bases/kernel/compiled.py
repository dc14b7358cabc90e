"""The loops that evaluate product kernels between rows and the basis points z_j.

Each variable has two slots: 2v for k1(u)k1(z), and 2v + 1 for its own kernel. A subspace is a product of slots.
The innermost loops run along a block of rows, so that they become vector instructions.
"""

from typing import NamedTuple

import numpy as np

from ssanova.kernels.base import Polynomial
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.compiler import compiled

_BLOCK = 512


class KernelArrays(NamedTuple):
    """A continuous kernel is p(u)p(z) + h(|u − z|), and `polynomials[v]` holds p and h in powers of k1.

    A factor's is looked up: `lookup[j, levels[v] + code]`, where the place before each factor's first holds 0.
    `levels[v]` is −1 for a continuous variable. `slots[δ]` is padded with −1, the last slot, which holds 1.
    The kernels of the variable `derivative` are differentiated in u.
    """

    centres: Floats
    polynomials: Floats
    levels: Ints
    lookup: Floats
    slots: Ints
    derivative: int = -1


@compiled
def _polynomial(table: Floats, v: int, k: int) -> Polynomial:
    """As a tuple, which stays in registers."""
    return table[v, k, 0], table[v, k, 1], table[v, k, 2], table[v, k, 3], table[v, k, 4]


@compiled
def _value(c: Polynomial, x: float) -> float:
    return (((c[4] * x + c[3]) * x + c[2]) * x + c[1]) * x + c[0]


@compiled
def _slope(c: Polynomial, x: float) -> float:
    return ((4 * c[4] * x + 3 * c[3]) * x + 2 * c[2]) * x + c[1]


@compiled
def _prepare(arrays: KernelArrays, points: Floats, start: int, count: int) -> tuple[Floats, Floats, Floats, Ints]:
    """What does not depend on z: the nearest point of the domain, the distance past it, p(u), and who is past it."""
    size = len(points)
    inside, past, own = np.empty((size, count)), np.empty((size, count)), np.empty((size, count))
    outside = np.zeros(size, np.int64)
    for v in range(size):
        p = _polynomial(arrays.polynomials, v, 0)
        for row in range(count):
            u = points[v, start + row]
            inside[v, row] = edge = u if arrays.levels[v] >= 0 else min(max(u, 0.0), 1.0)
            past[v, row] = u - edge
            own[v, row] = _value(p, edge - 0.5) + (u - edge) * _slope(p, edge - 0.5)
            outside[v] += u != edge
    return inside, past, own, outside


@compiled
def _fill(arrays: KernelArrays, prepared: tuple[Floats, Floats, Floats, Ints], j: int, parts: Floats) -> None:
    """Every slot's value between z_j and the prepared rows."""
    inside, past, own, outside = prepared
    polynomials, levels, count = arrays.polynomials, arrays.levels, inside.shape[1]
    for v in range(len(inside)):
        if levels[v] >= 0:
            for row in range(count):
                parts[2 * v + 1, row] = arrays.lookup[j, levels[v] + int(inside[v, row])]
            continue
        z, p, h = arrays.centres[v, j], _polynomial(polynomials, v, 0), _polynomial(polynomials, v, 1)
        p_z = _value(p, z - 0.5)
        if v == arrays.derivative:
            for row in range(count):
                u = inside[v, row]
                parts[2 * v, row] = z - 0.5
                parts[2 * v + 1, row] = _slope(p, u - 0.5) * p_z + np.sign(u - z) * _slope(h, abs(u - z) - 0.5)
            continue
        for row in range(count):
            parts[2 * v, row] = (inside[v, row] + past[v, row] - 0.5) * (z - 0.5)
        for row in range(count):
            parts[2 * v + 1, row] = own[v, row] * p_z + _value(h, abs(inside[v, row] - z) - 0.5)
        if outside[v]:
            for row in range(count):
                parts[2 * v + 1, row] += abs(past[v, row]) * _slope(h, abs(inside[v, row] - z) - 0.5)


@compiled
def kernel_columns(arrays: KernelArrays, points: Floats, theta: Floats, groups: Ints, n_groups: int) -> Floats:
    """out[g, j, i] = Σ θ_δ R_δ(z_j, x_i), over the subspaces δ in group g."""
    count, q, slots = points.shape[1], arrays.centres.shape[1], arrays.slots
    out = np.empty((n_groups, q, count))
    parts, sums = np.ones((2 * len(points) + 1, _BLOCK)), np.empty((n_groups, _BLOCK))
    for start in range(0, count, _BLOCK):
        rows = min(_BLOCK, count - start)
        prepared = _prepare(arrays, points, start, rows)
        for j in range(q):
            _fill(arrays, prepared, j, parts)
            sums[:] = 0.0
            for delta in range(len(theta)):
                a, b, c, d = slots[delta, 0], slots[delta, 1], slots[delta, 2], slots[delta, 3]
                group, weight = groups[delta], theta[delta]
                for row in range(rows):
                    sums[group, row] += weight * parts[a, row] * parts[b, row] * parts[c, row] * parts[d, row]
            for group in range(n_groups):
                for row in range(rows):
                    out[group, j, np.uint64(start + row)] = sums[group, row]
    return out


@compiled
def contract(arrays: KernelArrays, points: Floats, matrix: Floats) -> Floats:
    """Σ_ij R_δ(z_j, x_i) · matrix[j, i], for each δ."""
    count, slots = points.shape[1], arrays.slots
    out = np.zeros(len(slots))
    parts = np.ones((2 * len(points) + 1, _BLOCK))
    for start in range(0, count, _BLOCK):
        rows = min(_BLOCK, count - start)
        prepared = _prepare(arrays, points, start, rows)
        for j in range(len(matrix)):
            _fill(arrays, prepared, j, parts)
            weights = matrix[j, start : start + rows]
            for delta in range(len(out)):
                a, b, c, d = slots[delta, 0], slots[delta, 1], slots[delta, 2], slots[delta, 3]
                total = 0.0
                for row in range(rows):
                    total += weights[row] * parts[a, row] * parts[b, row] * parts[c, row] * parts[d, row]
                out[delta] += total
    return out


@compiled
def combine(coefficients: Floats, features: Floats) -> Floats:
    """coefficients @ features, summed in one order for any number of points, which BLAS does not promise."""
    out = np.zeros(features.shape[1])
    for j in range(len(coefficients)):
        for row in range(len(out)):
            out[row] += coefficients[j] * features[j, row]
    return out

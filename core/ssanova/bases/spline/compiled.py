"""The loops over rows, in raw B-spline coordinates.

A row has at most 4 adjacent non-zeros in a margin. So in a term it has a few *runs* of 4 adjacent values: one for a
main effect, 4 for a two-way interaction, 16 for a three-way. The Gram is a sum of 4 × 4 outer products of runs.
Nothing here checks bounds: `Layout` builds tables for which every point, even NaN, stays inside.
"""

from typing import NamedTuple

import numpy as np

from ssanova.arrays import Floats, Ints
from ssanova.bases.spline.vectors import add_outer, bilinear, cubics, scaled
from ssanova.runtime import compiled

# Columns of `Tables.terms`, which its margins follow, and of `Tables.margins`.
ORDER, FIRST_RUN, RUNS, FIRST_COLUMN, MARGINS = range(5)
VARIABLE, FIRST_PIECE, PIECES, WIDTH, SIZE = range(5)


class Tables(NamedTuple):
    """Term 0 is the constant and the response. `shifts` places each run relative to its term's first."""

    terms: Ints
    margins: Ints
    shifts: Ints
    origins: Floats
    polynomials: Floats


@compiled
def _evaluate(points: Floats, origins: Floats, polynomials: Floats, firsts: Ints, values: Floats) -> None:
    """A margin's 4 B-splines that are not zero at each point, and the first one's index."""
    # A binary search without branches, all points in step.
    firsts[:] = 0
    left = len(origins)
    while left > 1:
        half = left >> 1
        for row in range(len(points)):
            firsts[row] += half * (origins[np.uint64(firsts[row] + half)] <= points[row])
        left -= half
    target, table, last = values.ctypes.data, polynomials.ctypes.data, len(origins) - 3
    for row in range(len(points)):
        piece = firsts[row]
        cubics(target, 4 * row, table, 16 * piece, points[row] - origins[np.uint64(piece)])
        firsts[row] = min(max(piece - 1, 0), last)


@compiled
def margin_features(points: Floats, origins: Floats, polynomials: Floats, transform: Floats, width: int) -> Floats:
    """The dense features of a margin, a row a point."""
    firsts, values = np.empty(len(points), np.int64), np.empty((len(points), 4))
    _evaluate(points, origins, polynomials, firsts, values)
    features = np.zeros((len(points), transform.shape[1]))
    for row in range(len(points)):
        out = features[row]
        for lane in range(width):
            value, coefficients = values[row, lane], transform[firsts[row] + lane]
            for column in range(len(out)):
                out[column] += value * coefficients[column]
    return features


@compiled
def _expand(tables: Tables, term: int, points: Floats, start: int, scale: Floats, places: Ints, runs: Floats) -> None:
    """One term's runs, `runs[row, run, lane]`, times `scale`, and the column at which each row's first one lies."""
    count, order = len(places), tables.terms[term, ORDER]
    firsts, values = np.empty(count, np.int64), np.empty((count, 4))
    places[:] = tables.terms[term, FIRST_COLUMN]
    target, step = runs.ctypes.data, 4 * runs.shape[1]
    stride, filled = 1, 1
    for position in range(order - 1, -1, -1):
        variable, begin, pieces, width, size = tables.margins[tables.terms[term, MARGINS + position]]
        origins, polynomials = tables.origins[begin : begin + pieces], tables.polynomials[begin : begin + pieces]
        _evaluate(points[variable, start : start + count], origins, polynomials, firsts, values)
        for row in range(count):
            places[row] += firsts[row] * stride
        stride *= size
        if position == order - 1:
            for row in range(count):
                scaled(target, row * step, values.ctypes.data, 4 * row, scale[row])
            continue
        # The first run is the source of the others, so it is overwritten last.
        for spline in range(width - 1, -1, -1):
            for run in range(filled):
                for row in range(count):
                    at = row * step + 4 * run
                    scaled(target, at + 4 * spline * filled, target, at, values[row, spline])
        filled *= width


@compiled
def expand(tables: Tables, terms: Ints, points: Floats, start: int, scale: Floats, places: Ints, runs: Floats) -> None:
    """Fill `places[term, row]` and the flat `runs` for the given terms and `len(scale)` rows from `start`."""
    count = len(scale)
    for term in terms:
        first, size = tables.terms[term, FIRST_RUN], tables.terms[term, RUNS]
        own = runs[first * count * 4 : (first + size) * count * 4].reshape(count, size, 4)
        for top in range(0, count, 256):
            end = min(top + 256, count)
            _expand(tables, term, points, start + top, scale[top:end], places[term, top:end], own[top:end])


@compiled
def accumulate(tables: Tables, pairs: Ints, count: int, places: Ints, runs: Floats, gram: Floats) -> None:
    """Add `count` expanded rows to the Gram's blocks for the given pairs of terms."""
    matrix, stride, values, shifts = gram.ctypes.data, gram.shape[1], runs.ctypes.data, tables.shifts
    rows, sorted_by = np.arange(count), -1
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        first_a, size_a = tables.terms[a, FIRST_RUN], tables.terms[a, RUNS]
        first_b, size_b = tables.terms[b, FIRST_RUN], tables.terms[b, RUNS]
        from_a, from_b = first_a * count * 4, first_b * count * 4
        if size_a == 1 and size_b == 1:
            for row in range(count):
                add_outer(
                    matrix, places[a, row] * stride + places[b, row], stride, values, from_a + 4 * row, from_b + 4 * row
                )
            continue
        # A large block does not fit the cache. Taken cell by cell of one term, the rows meet a part of it that does.
        by_cell = size_a * size_b >= 64
        if by_cell and sorted_by != a:
            rows, sorted_by = np.argsort(places[a, :count], kind="mergesort"), a
        for position in range(count):
            row = rows[position] if by_cell else position
            corner = places[a, row] * stride + places[b, row]
            left, right = from_a + 4 * size_a * row, from_b + 4 * size_b * row
            for i in range(size_a):
                at = corner + shifts[np.uint64(first_a + i)] * stride
                for j in range(size_b):
                    add_outer(matrix, at + shifts[np.uint64(first_b + j)], stride, values, left + 4 * i, right + 4 * j)


@compiled
def term_values(tables: Tables, points: Floats, coefficients: Floats) -> Floats:
    """The value of each term but the constant at each point, a row a term."""
    count = points.shape[1]
    out = np.zeros((len(tables.terms) - 1, count))
    block = min(count, 256)
    places, ones = np.empty(block, np.int64), np.ones(block)
    for term in range(1, len(tables.terms)):
        first, size = tables.terms[term, FIRST_RUN], tables.terms[term, RUNS]
        runs = np.empty((block, size, 4))
        for top in range(0, count, 256):
            rows = min(256, count - top)
            _expand(tables, term, points, top, ones, places[:rows], runs)
            for row in range(rows):
                total = 0.0
                for run in range(size):
                    at = places[row] + tables.shifts[first + run]
                    for lane in range(4):
                        total += runs[row, run, lane] * coefficients[np.uint64(at + lane)]
                out[term - 1, top + row] = total
    return out


@compiled
def quadratic_forms(tables: Tables, terms: Ints, count: int, places: Ints, runs: Floats, matrix: Floats) -> Floats:
    """xᵀMx for each expanded row, where x holds the given terms. It reads the blocks on and above the diagonal."""
    out = np.zeros(count)
    entries, stride, values, shifts = matrix.ctypes.data, matrix.shape[1], runs.ctypes.data, tables.shifts
    for position, a in enumerate(terms):
        first_a, size_a = tables.terms[a, FIRST_RUN], tables.terms[a, RUNS]
        for b in terms[position:]:
            first_b, size_b = tables.terms[b, FIRST_RUN], tables.terms[b, RUNS]
            for row in range(count):
                left, right = 4 * (first_a * count + row * size_a), 4 * (first_b * count + row * size_b)
                total = 0.0
                for i in range(size_a):
                    at = (places[a, row] + shifts[np.uint64(first_a + i)]) * stride + places[b, row]
                    for j in range(size_b):
                        total += bilinear(
                            entries, at + shifts[np.uint64(first_b + j)], stride, values, left + 4 * i, right + 4 * j
                        )
                out[row] += total if a == b else 2 * total
    return out

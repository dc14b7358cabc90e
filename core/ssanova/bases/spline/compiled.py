"""The loops over rows, in raw B-spline coordinates.

A row has at most 4 adjacent non-zeros in a margin. So in a term it has a few *runs* of 4 adjacent values: one for a
main effect, 4 for a two-way interaction, 16 for a three-way. The Gram is a sum of 4 × 4 outer products of runs.
Nothing here checks bounds: `Layout` builds tables for which every point, even NaN, stays inside.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ssanova.arrays import Floats, Ints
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


@intrinsic  # type: ignore[untyped-decorator]
def _add_outer(context: Any, matrix: Any, at: Any, stride: Any, values: Any, a: Any, b: Any) -> Any:
    """matrix[at + i·stride + j] += values[a + i] · values[b + j] for i, j < 4, in vector instructions."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, index = ir.VectorType(ir.DoubleType(), 4), ir.IntType(32)
        target, source = (context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in (0, 3))
        _, place, step, _, left, right = arguments
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), "llvm.fmuladd.v4f64"
        )
        run = builder.load(builder.bitcast(builder.gep(source, [right]), vector.as_pointer()), align=8)
        for lane in range(4):
            scalar = builder.load(builder.gep(source, [builder.add(left, left.type(lane))]))
            spread = builder.insert_element(vector(ir.Undefined), scalar, index(0))
            spread = builder.shuffle_vector(spread, spread, ir.VectorType(index, 4)([0] * 4))
            pointer = builder.bitcast(builder.gep(target, [place]), vector.as_pointer())
            builder.store(builder.call(fused, [spread, run, builder.load(pointer, align=8)]), pointer, align=8)
            place = builder.add(place, step)
        return context.get_dummy_value()

    return types.none(matrix, types.int64, types.int64, values, types.int64, types.int64), generate


@compiled
def _locate(points: Floats, origins: Floats, pieces: Ints) -> None:
    """Each point's piece: a binary search without branches, all points in step."""
    pieces[:] = 0
    left = len(origins)
    while left > 1:
        half = left >> 1
        ahead = origins[half:]
        for row in range(len(points)):
            pieces[row] += half * (ahead[np.uint64(pieces[row])] <= points[row])
        left -= half


@compiled
def _evaluate(points: Floats, origins: Floats, polynomials: Floats, firsts: Ints, values: Floats) -> None:
    """A margin's 4 B-splines that are not zero at each point, and the first one's index."""
    _locate(points, origins, firsts)
    last = len(origins) - 3
    for row in range(len(points)):
        piece = np.uint64(firsts[row])
        t = points[row] - origins[piece]
        for lane in range(4):
            value = polynomials[piece, 3, lane] * t + polynomials[piece, 2, lane]
            values[row, lane] = (value * t + polynomials[piece, 1, lane]) * t + polynomials[piece, 0, lane]
        firsts[row] = min(max(firsts[row] - 1, 0), last)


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
                for lane in range(4):
                    runs[row, 0, lane] = values[row, lane] * scale[row]
            continue
        for row in range(count):
            for spline in range(width - 1, -1, -1):
                value = values[row, spline]
                for run in range(filled):
                    for lane in range(4):
                        runs[row, np.uint64(spline * filled + run), lane] = runs[row, run, lane] * value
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
    stride = gram.shape[1]
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        first_a, size_a = tables.terms[a, FIRST_RUN], tables.terms[a, RUNS]
        first_b, size_b = tables.terms[b, FIRST_RUN], tables.terms[b, RUNS]
        from_a, from_b = first_a * count * 4, first_b * count * 4
        places_a, places_b = places[a], places[b]
        if size_a == 1 and size_b == 1:
            for row in range(count):
                _add_outer(
                    gram, places_a[row] * stride + places_b[row], stride, runs, from_a + 4 * row, from_b + 4 * row
                )
            continue
        shifts_a, shifts_b = tables.shifts[first_a : first_a + size_a], tables.shifts[first_b : first_b + size_b]
        for row in range(count):
            for i in range(size_a):
                at = (places_a[row] + shifts_a[i]) * stride + places_b[row]
                left, right = from_a + 4 * (row * size_a + i), from_b + 4 * row * size_b
                for j in range(size_b):
                    _add_outer(gram, at + shifts_b[j], stride, runs, left, right + 4 * j)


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
    for position, a in enumerate(terms):
        first_a, size_a = tables.terms[a, FIRST_RUN], tables.terms[a, RUNS]
        runs_a = runs[first_a * count * 4 : (first_a + size_a) * count * 4].reshape(count, size_a, 4)
        for b in terms[position:]:
            first_b, size_b = tables.terms[b, FIRST_RUN], tables.terms[b, RUNS]
            runs_b = runs[first_b * count * 4 : (first_b + size_b) * count * 4].reshape(count, size_b, 4)
            for row in range(count):
                total = 0.0
                for i in range(size_a):
                    top = places[a, row] + tables.shifts[first_a + i]
                    for j in range(size_b):
                        left = places[b, row] + tables.shifts[first_b + j]
                        for k in range(4):
                            inner = 0.0
                            for lane in range(4):
                                inner += matrix[np.uint64(top + k), np.uint64(left + lane)] * runs_b[row, j, lane]
                            total += inner * runs_a[row, i, k]
                out[row] += total if a == b else 2 * total
    return out

"""The loops that evaluate rows, in raw B-spline coordinates.

A row has at most 4 adjacent non-zeros in a margin. So in a term it has a few *runs* of 4 adjacent values: one for a
main effect, 4 for a two-way interaction, 16 for a three-way. The Gram is a sum of 4 × 4 outer products of runs.
Nothing here checks bounds: `Layout` builds arrays for which every point, even NaN, stays inside.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssanova.runtime.arrays import Floats, Ints, aligned
from ssanova.runtime.compiler import compiled
from ssanova.runtime.vectors import bilinear, cubics, dot, prefetch, scaled

Places = NDArray[np.int32]

# So many points are evaluated at a time, within the first cache level.
_POINTS = 256

# A point's piece is looked up in so many equal parts of [0, 1], and searched for only within its part.
_BUCKETS = 1024
# The constant's block is one run: 1, the response, and the user's weight over the one in use.
RESPONSE, PRIOR_WEIGHT = 1, 2

# Columns of `LayoutArrays.terms`, which its margins follow, and of `LayoutArrays.margins`.
ORDER, FIRST_RUN, RUNS, FIRST_COLUMN, END_COLUMN, MARGINS = range(6)
VARIABLE, FIRST_PIECE, PIECES, WIDTH, SIZE = range(5)


class LayoutArrays(NamedTuple):
    """Term 0 is the constant and the response. `shifts` places each run relative to its term's first.

    `buckets` has a row of `bucket_table` for each margin.
    """

    terms: Ints
    margins: Ints
    shifts: Ints
    origins: Floats
    polynomials: Floats
    buckets: Places

    def part(self, terms: Sequence[int]) -> "LayoutArrays":
        """The constant and those terms alone, which keep their columns."""
        own = self.terms[[0, *terms]]
        shifts = [self.shifts[first : first + size] for first, size in own[:, [FIRST_RUN, RUNS]]]
        own[:, FIRST_RUN] = np.cumsum(own[:, RUNS]) - own[:, RUNS]
        return self._replace(terms=own, shifts=np.concatenate(shifts))

    def buffers(self, count: int) -> tuple[Places, Floats]:
        """Room for `expand` to write `count` rows."""
        return np.empty((count, len(self.shifts)), np.int32), aligned(count * len(self.shifts) * 4).reshape(
            count, len(self.shifts), 4
        )


def bucket_table(origins: Floats) -> Places:
    """The first piece that reaches into each part, and last the first step of a binary search within any part."""
    firsts = np.searchsorted(origins[1:], np.arange(_BUCKETS + 1) / _BUCKETS, "right").astype(np.int32)
    firsts[0], firsts[-1] = 0, len(origins) - 1
    firsts[-1] = 1 << int(np.diff(firsts).max()).bit_length() >> 1
    return firsts


@compiled
def _evaluate(
    points: Floats, origins: Floats, polynomials: Floats, buckets: Places, firsts: Ints, values: Floats
) -> None:
    """A margin's 4 B-splines that are not zero at each point, and the first one's index."""
    target, table, last, step = values.ctypes.data, polynomials.ctypes.data, len(origins) - 1, buckets[_BUCKETS]
    for row in range(len(points)):
        firsts[row] = np.int32(min(points[row] * _BUCKETS if points[row] > 0 else 0.0, _BUCKETS - 1.0))
    for row in range(len(points)):
        point, piece, half = points[row], np.int64(buckets[np.uint64(firsts[row])]), step
        while half:
            later = min(piece + half, last)
            piece += (later - piece) & -np.int64(origins[np.uint64(later)] <= point)
            half >>= 1
        cubics(target, 4 * row, table, 16 * piece, point - origins[np.uint64(piece)])
        firsts[row] = piece
    for row in range(len(points)):
        firsts[row] = min(max(firsts[row] - 1, 0), last - 2)


@compiled
def _indicate(codes: Floats, size: int, firsts: Ints, values: Floats) -> None:
    """As `_evaluate`, for a factor, which needs no search."""
    for row in range(len(codes)):
        is_level = 0 <= codes[row] < size
        firsts[row] = int(codes[row]) if is_level else 0
        values[row, 0], values[row, 1], values[row, 2], values[row, 3] = 1.0 * is_level, 0.0, 0.0, 0.0


@compiled
def margin_features(
    points: Floats, origins: Floats, polynomials: Floats, buckets: Places, transform: Floats, width: int
) -> Floats:
    """The dense features of a margin, a row a point."""
    firsts, values = np.empty(len(points), np.int64), np.empty((len(points), 4))
    _evaluate(points, origins, polynomials, buckets, firsts, values)
    features = np.zeros((len(points), transform.shape[1]))
    for row in range(len(points)):
        out = features[row]
        for lane in range(width):
            value, coefficients = values[row, lane], transform[firsts[row] + lane]
            for column in range(len(out)):
                out[column] += value * coefficients[column]
    return features


@compiled
def _margins(
    arrays: LayoutArrays, term: int, points: Floats, start: int, stop: int, firsts: Ints, values: Floats
) -> None:
    """`firsts[k]` and `values[k]` for the term's k-th margin, at those points."""
    for k in range(arrays.terms[term, ORDER]):
        margin = arrays.terms[term, MARGINS + k]
        begin, end = (
            arrays.margins[margin, FIRST_PIECE],
            arrays.margins[margin, FIRST_PIECE] + arrays.margins[margin, PIECES],
        )
        own = points[arrays.margins[margin, VARIABLE], start:stop]
        # With many variables, the processor does not see that each is read in order.
        for coming in range(len(own), 2 * len(own), 8):
            prefetch(own.ctypes.data, coming)
        if arrays.margins[margin, WIDTH] == 1:
            _indicate(own, arrays.margins[margin, SIZE], firsts[k], values[k])
        else:
            _evaluate(
                own,
                arrays.origins[begin:end],
                arrays.polynomials[begin:end],
                arrays.buckets[margin],
                firsts[k],
                values[k],
            )


@compiled
def _write_runs(
    arrays: LayoutArrays,
    term: int,
    firsts: Ints,
    values: Floats,
    scale: Floats,
    columns: Places,
    runs: Floats,
    first: int,
) -> None:
    """From `_margins` to the term's runs, times `scale`, from `runs[row, first]` on. It overwrites `firsts`."""
    order, size, lowest = arrays.terms[term, ORDER], arrays.terms[term, RUNS], arrays.terms[term, FIRST_COLUMN]
    target, step, last, places = runs.ctypes.data, runs.shape[1], values[order - 1].ctypes.data, firsts[0]
    if order == 1:
        for row in range(len(scale)):
            scaled(target, 4 * (row * step + first), last, 4 * row, scale[row])
            columns[row, np.uint64(first)] = lowest + places[row]
        return
    for k in range(1, order):
        count = arrays.margins[arrays.terms[term, MARGINS + k], SIZE]
        for row in range(len(scale)):
            places[row] = places[row] * count + firsts[k, row]
    shifts, before = arrays.shifts[arrays.terms[term, FIRST_RUN] :], values[order - 2]
    width = arrays.margins[arrays.terms[term, MARGINS + order - 2], WIDTH]
    for row in range(len(scale)):
        place = lowest + places[row]
        for run in range(width):
            scaled(target, 4 * (row * step + first + run), last, 4 * row, scale[row] * before[row, run])
        for run in range(size):
            columns[row, np.uint64(first + run)] = place + shifts[run]
    filled = width
    for k in range(order - 3, -1, -1):
        width = arrays.margins[arrays.terms[term, MARGINS + k], WIDTH]
        for row in range(len(scale)):
            at = 4 * (row * step + first)
            # The first runs are the source of the others, so they are overwritten last.
            for spline in range(width - 1, -1, -1):
                for run in range(filled):
                    scaled(
                        target,
                        at + 4 * (spline * filled + run),
                        target,
                        at + 4 * run,
                        values[k, row, np.uint64(spline)],
                    )
        filled *= width


@compiled
def expand(
    arrays: LayoutArrays, terms: Ints, points: Floats, start: int, scale: Floats, columns: Places, runs: Floats
) -> None:
    """For `len(scale)` rows from `start`, fill the given terms' `runs[row, run]` and the `columns` where they lie."""
    block = min(len(scale), _POINTS)
    firsts, values = np.empty((4, block), np.int64), np.empty((4, block, 4))
    for top in range(0, len(scale), _POINTS):
        end = min(top + _POINTS, len(scale))
        own_scale, own_columns, own_runs = scale[top:end], columns[top:end], runs[top:end]
        for term in terms:
            if term == 0:
                for row in range(end - top):
                    own_columns[row, 0], own_runs[row, 0, 0] = 0, own_scale[row]
                    own_runs[row, 0, 1], own_runs[row, 0, 2], own_runs[row, 0, 3] = 0.0, 0.0, 0.0
                continue
            _margins(arrays, term, points, start + top, start + end, firsts, values)
            _write_runs(arrays, term, firsts, values, own_scale, own_columns, own_runs, arrays.terms[term, FIRST_RUN])


@compiled
def expand_weighted(
    arrays: LayoutArrays,
    points: Floats,
    start: int,
    constants: tuple[Floats, Floats, Floats],
    columns: Places,
    runs: Floats,
) -> None:
    """All terms, for `len(runs)` rows from `start`. `constants` are weights, responses and any prior weights."""
    # Each term comes back to the rows' cache lines.
    count = max(min(4096 // runs.shape[1], _POINTS), 32)
    terms, roots = np.arange(len(arrays.terms)), np.empty(count)
    for top in range(0, len(runs), count):
        end = min(top + count, len(runs))
        given = slice(start + top, start + end)
        weights, response, own = constants[0][given], constants[RESPONSE][given], runs[top:end]
        for row in range(len(own)):
            roots[row] = np.sqrt(weights[row])
        expand(arrays, terms, points, start + top, roots[: len(own)], columns[top:end], own)
        for row in range(len(own)):
            own[row, 0, RESPONSE] = roots[row] * response[row]
        for row, prior in enumerate(constants[PRIOR_WEIGHT][given]):
            own[row, 0, PRIOR_WEIGHT] = prior / max(roots[row], 1e-100)


@compiled
def sum_of_terms(arrays: LayoutArrays, terms: Ints, points: Floats, coefficients: Floats) -> Floats:
    """The sum of the given terms at each point."""
    out = np.zeros(points.shape[1])
    for term in terms:
        order, own = arrays.terms[term, ORDER], coefficients[arrays.terms[term, FIRST_COLUMN] :]
        margin = arrays.margins[arrays.terms[term, MARGINS]] if order else arrays.terms[term]
        if order == 0:
            out += own[0]
        elif order == 1 and margin[WIDTH] == 1:
            _add_levels(points[margin[VARIABLE]], own[: margin[SIZE]], out)
        elif order == 1 or (order == 2 and margin[WIDTH] == 4):
            _add_curve_or_surface(arrays, term, points, own, out)
        else:
            _add_runs(arrays, term, points, coefficients, out)
    return out


@compiled
def _add_levels(codes: Floats, effects: Floats, out: Floats) -> None:
    for row in range(len(out)):
        if 0 <= codes[row] < len(effects):
            out[row] += effects[np.uint64(codes[row])]


@compiled
def _add_curve_or_surface(arrays: LayoutArrays, term: int, points: Floats, own: Floats, out: Floats) -> None:
    """These need no products of their margins' B-splines."""
    order, block = arrays.terms[term, ORDER], min(len(out), _POINTS)
    size = arrays.margins[arrays.terms[term, MARGINS + order - 1], SIZE]
    firsts, values = np.empty((order, block), np.int64), np.empty((order, block, 4))
    splines, coefficients = values.ctypes.data, own.ctypes.data
    for top in range(0, len(out), _POINTS):
        target = out[top : top + _POINTS]
        _margins(arrays, term, points, top, top + len(target), firsts, values)
        if order == 1:
            for row in range(len(target)):
                target[row] += dot(coefficients, firsts[0, row], splines, 4 * row)
        else:
            for row in range(len(target)):
                at = firsts[0, row] * size + firsts[1, row]
                target[row] += bilinear(coefficients, at, size, splines, 4 * row, 4 * (block + row))


@compiled
def _add_runs(arrays: LayoutArrays, term: int, points: Floats, coefficients: Floats, out: Floats) -> None:
    size, block = arrays.terms[term, RUNS], min(len(out), _POINTS)
    firsts, values = np.empty((4, block), np.int64), np.empty((4, block, 4))
    columns, ones, runs = np.empty((block, size), np.int32), np.ones(block), np.empty((block, size, 4))
    for top in range(0, len(out), _POINTS):
        target = out[top : top + _POINTS]
        _margins(arrays, term, points, top, top + len(target), firsts, values)
        _write_runs(arrays, term, firsts, values, ones[: len(target)], columns, runs, 0)
        for row in range(len(target)):
            total = 0.0
            for run in range(size):
                total += dot(coefficients.ctypes.data, columns[row, run], runs.ctypes.data, 4 * (row * size + run))
            target[row] += total


@compiled
def features(
    arrays: LayoutArrays, terms: Ints, factors: Ints, transforms: Floats, starts: Ints, points: Floats
) -> Floats:
    """As `Layout.features`."""
    count = points.shape[1]
    out, firsts, values = np.ones((len(terms), count)), np.empty((4, count), np.int64), np.empty((4, count, 4))
    for column, term in enumerate(terms):
        if column == 0 or term != terms[column - 1]:
            _margins(arrays, term, points, 0, count, firsts, values)
        for k in range(arrays.terms[term, ORDER]):
            margin, own, places = arrays.terms[term, MARGINS + k], out[column], firsts[k]
            start = starts[margin] + factors[column, k] * arrays.margins[margin, SIZE]
            for row in range(count):
                own[row] *= dot(transforms.ctypes.data, start + places[row], values.ctypes.data, 4 * (k * count + row))
    return out


@compiled
def quadratic_forms(arrays: LayoutArrays, terms: Ints, columns: Places, runs: Floats, matrix: Floats) -> Floats:
    """xᵀMx for each expanded row, where x holds the given terms. It reads the blocks on and above the diagonal."""
    out = np.zeros(len(runs))
    entries, stride, values, total = matrix.ctypes.data, matrix.shape[1], runs.ctypes.data, runs.shape[1]
    for position, a in enumerate(terms):
        first_a, size_a = arrays.terms[a, FIRST_RUN], arrays.terms[a, RUNS]
        for b in terms[position:]:
            first_b, size_b = arrays.terms[b, FIRST_RUN], arrays.terms[b, RUNS]
            for row in range(len(runs)):
                form = 0.0
                for i in range(first_a, first_a + size_a):
                    for j in range(first_b, first_b + size_b):
                        at = columns[row, np.uint64(i)] * stride + columns[row, np.uint64(j)]
                        form += bilinear(entries, at, stride, values, 4 * (row * total + i), 4 * (row * total + j))
                out[row] += form if a == b else 2 * form
    return out


@compiled
def dense_rows(arrays: LayoutArrays, terms: Ints, points: Floats, transform: Floats) -> Floats:
    """The given terms' raw columns times `transform`, a row a point."""
    out, block = np.zeros((points.shape[1], transform.shape[1])), min(points.shape[1], _POINTS)
    columns, runs = np.zeros((block, len(arrays.shifts)), np.int32), np.zeros((block, len(arrays.shifts), 4))
    ones = np.ones(block)
    for top in range(0, len(out), _POINTS):
        count = min(_POINTS, len(out) - top)
        expand(arrays, terms, points, top, ones[:count], columns, runs)
        for row in range(count):
            for run in range(runs.shape[1]):
                for lane in range(4):
                    value, line = runs[row, run, lane], columns[row, run] + lane
                    if value != 0.0:
                        for column in range(out.shape[1]):
                            out[top + row, column] += value * transform[line, column]
    return out

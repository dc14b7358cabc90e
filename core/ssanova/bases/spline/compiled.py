"""The loops over rows, in raw B-spline coordinates.

A row has at most 4 adjacent non-zeros in a margin. So in a term it has a few *runs* of 4 adjacent values: one for a
main effect, 4 for a two-way interaction, 16 for a three-way. The Gram is a sum of 4 × 4 outer products of runs.
Nothing here checks bounds: `Layout` builds arrays for which every point, even NaN, stays inside.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.compiler import compiled
from ssanova.runtime.vectors import add_outer, add_tile, bilinear, cubics, dot, prefetch, scaled

Places = NDArray[np.int32]

# So many rows are expanded at a time, and so many points evaluated, within the first cache level.
_ROWS, _POINTS = 128, 256

# Columns of `LayoutArrays.terms`, which its margins follow, and of `LayoutArrays.margins`.
ORDER, FIRST_RUN, RUNS, FIRST_COLUMN, END_COLUMN, MARGINS = range(6)
VARIABLE, FIRST_PIECE, PIECES, WIDTH, SIZE = range(5)


class LayoutArrays(NamedTuple):
    """Term 0 is the constant and the response. `shifts` places each run relative to its term's first."""

    terms: Ints
    margins: Ints
    shifts: Ints
    origins: Floats
    polynomials: Floats

    def part(self, terms: Sequence[int]) -> "LayoutArrays":
        """The constant and those terms alone, which keep their columns."""
        own = self.terms[[0, *terms]]
        shifts = [self.shifts[first : first + size] for first, size in own[:, [FIRST_RUN, RUNS]]]
        own[:, FIRST_RUN] = np.cumsum(own[:, RUNS]) - own[:, RUNS]
        return self._replace(terms=own, shifts=np.concatenate(shifts))

    def buffers(self, count: int) -> tuple[Places, Floats]:
        """Room for `expand` to write `count` rows."""
        return np.empty((count, len(self.shifts)), np.int32), np.zeros((count, len(self.shifts), 4))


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
def _indicate(codes: Floats, size: int, firsts: Ints, values: Floats) -> None:
    """As `_evaluate`, for a factor, which needs no search."""
    for row in range(len(codes)):
        is_level = 0 <= codes[row] < size
        firsts[row] = int(codes[row]) if is_level else 0
        values[row, 0], values[row, 1], values[row, 2], values[row, 3] = 1.0 * is_level, 0.0, 0.0, 0.0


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
def _expand(
    arrays: LayoutArrays, term: int, points: Floats, start: int, scale: Floats, places: Ints, runs: Floats, first: int
) -> None:
    """One term's runs, times `scale`, from `runs[row, first]` on, and the column at which each row's first one lies."""
    count, order = len(places), arrays.terms[term, ORDER]
    firsts, values = np.empty(count, np.int64), np.empty((count, 4))
    places[:] = arrays.terms[term, FIRST_COLUMN]
    target, step = runs.ctypes.data, 4 * runs.shape[1]
    stride, filled = 1, 1
    for position in range(order - 1, -1, -1):
        variable, begin, pieces, width, size = arrays.margins[arrays.terms[term, MARGINS + position]]
        origins, polynomials = arrays.origins[begin : begin + pieces], arrays.polynomials[begin : begin + pieces]
        if width == 1:
            _indicate(points[variable, start : start + count], size, firsts, values)
        else:
            _evaluate(points[variable, start : start + count], origins, polynomials, firsts, values)
        for row in range(count):
            places[row] += firsts[row] * stride
        stride *= size
        if position == order - 1:
            for row in range(count):
                scaled(target, row * step + 4 * first, values.ctypes.data, 4 * row, scale[row])
            continue
        # The first run is the source of the others, so it is overwritten last.
        for spline in range(width - 1, -1, -1):
            for run in range(filled):
                for row in range(count):
                    at = row * step + 4 * (first + run)
                    scaled(target, at + 4 * spline * filled, target, at, values[row, spline])
        filled *= width


@compiled
def expand(
    arrays: LayoutArrays, terms: Ints, points: Floats, start: int, scale: Floats, columns: Places, runs: Floats
) -> None:
    """For `len(scale)` rows from `start`, fill the given terms' `runs[row, run]` and the `columns` where they lie."""
    places = np.empty(_ROWS, np.int64)
    for top in range(0, len(scale), _ROWS):
        end = min(top + _ROWS, len(scale))
        for term in terms:
            first, size = arrays.terms[term, FIRST_RUN], arrays.terms[term, RUNS]
            if term == 0:
                for row in range(top, end):
                    columns[row, 0], runs[row, 0, 0] = 0, scale[row]
                continue
            _expand(arrays, term, points, start + top, scale[top:end], places[: end - top], runs[top:end], first)
            for run in range(first, first + size):
                shift = arrays.shifts[run]
                for row in range(end - top):
                    columns[np.uint64(top + row), np.uint64(run)] = places[row] + shift


@compiled
def _by_cell(cells: Places, lowest: int, count: int) -> tuple[Ints, Ints]:
    """A counting sort: the rows in the order of their cells, and where each cell's rows end."""
    ends, rows = np.zeros(count + 1, np.int64), np.empty(len(cells), np.int64)
    for row in range(len(cells)):
        ends[np.uint64(cells[row] - lowest + 1)] += 1
    ends = np.cumsum(ends)
    for row in range(len(cells)):
        cell = np.uint64(cells[row] - lowest)
        rows[np.uint64(ends[cell])] = row
        ends[cell] += 1
    return rows, ends[:count]


@compiled
def accumulate(arrays: LayoutArrays, term: int, columns: Places, runs: Floats, gram: Floats) -> None:
    """Add the expanded rows to one term's rows of the Gram, on and above the diagonal.

    The rows are taken cell by cell of the term. Those of one cell all meet the same few rows of the Gram.
    """
    first, size, lowest = arrays.terms[term, FIRST_RUN], arrays.terms[term, RUNS], arrays.terms[term, FIRST_COLUMN]
    rows, ends = _by_cell(columns[:, first], lowest, arrays.terms[term, END_COLUMN] - lowest)
    # The buffer's tiles are aligned to cache lines where they can be.
    room = np.zeros(max(4 * (len(gram) - lowest), 16 * size * size) + 8)
    buffer = room[(-room.ctypes.data % 64) // 8 :]
    begin = 0
    for cell, end in enumerate(ends):
        if end > begin:
            # Through the buffer an update is half the work, but all of the buffer must then be moved.
            if size == 1 and (end - begin) * (runs.shape[1] - first) > len(gram) - lowest:
                _add_strip(first, lowest, lowest + cell, rows[begin:end], columns, runs, buffer, gram)
            else:
                _add_own_block(first, size, rows[begin:end], columns, runs, buffer, gram)
                _add_directly(first, size, rows[begin:end], columns, runs, gram)
        begin = end


@compiled
def _add_strip(
    first: int, lowest: int, top: int, rows: Ints, columns: Places, runs: Floats, buffer: Floats, gram: Floats
) -> None:
    """A term of one run with itself and all later terms, through its 4 rows of the Gram transposed."""
    tiles, values, total = buffer.ctypes.data, runs.ctypes.data, runs.shape[1]
    ahead = 1 + 48 // (total - first)
    for position, row in enumerate(rows):
        later = rows[min(position + ahead, len(rows) - 1)] * total
        prefetch(columns.ctypes.data, (later + first) // 2)
        for run in range(first, total):
            prefetch(values, 4 * (later + run))
            add_tile(
                tiles,
                4 * (columns[np.uint64(row), np.uint64(run)] - lowest),
                values,
                4 * (row * total + first),
                4 * (row * total + run),
            )
    for lane in range(4):
        target = gram[top + lane, lowest:]
        for column in range(len(target)):
            target[column] += buffer[4 * column + lane]
    buffer[:] = 0.0


@compiled
def _add_own_block(
    first: int, size: int, rows: Ints, columns: Places, runs: Floats, buffer: Floats, gram: Floats
) -> None:
    """A term with itself. In one cell that is one small symmetric matrix."""
    tiles, values, total = buffer.ctypes.data, runs.ctypes.data, runs.shape[1]
    for row in rows:
        own = 4 * (row * total + first)
        for i in range(size):
            for j in range(i, size):
                add_tile(tiles, 16 * (i * size + j), values, own + 4 * i, own + 4 * j)
    for i in range(size):
        for j in range(i, size):
            top, left = columns[rows[0], first + i], columns[rows[0], first + j]
            for k in range(16):
                at, down, across = np.uint64(16 * (i * size + j) + k), np.uint64(top + k % 4), np.uint64(left + k // 4)
                gram[down, across] += buffer[at]
                if j > i:
                    gram[across, down] += buffer[at]
                buffer[at] = 0.0


@compiled
def _add_directly(first: int, size: int, rows: Ints, columns: Places, runs: Floats, gram: Floats) -> None:
    """A term with all later terms, one of its runs at a time, so that only 4 rows of the Gram are in use."""
    matrix, stride, values, total = gram.ctypes.data, gram.shape[1], runs.ctypes.data, runs.shape[1]
    for own in range(first, first + size):
        top = columns[rows[0], own] * stride
        for row in rows:
            for run in range(first + size, total):
                add_outer(
                    matrix,
                    top + columns[np.uint64(row), np.uint64(run)],
                    stride,
                    values,
                    4 * (row * total + own),
                    4 * (row * total + run),
                )


@compiled
def add_symmetric(gram: Floats, down: Ints, across: Ints, products: Floats) -> None:
    """Add the products in their places, and mirrored too but for the last columns, which are those `down`."""
    for i, row in enumerate(down):
        for j, column in enumerate(across):
            gram[row, column] += products[i, j]
    for j in range(len(across) - len(down)):
        for i, row in enumerate(down):
            gram[across[j], row] += products[i, j]


@compiled
def accumulate_lagged(
    arrays: LayoutArrays, term: int, later_rows: Ints, columns: Places, runs: Floats, gram: Floats
) -> None:
    """Add xᵢxᵢ₋₁ᵀ + xᵢ₋₁xᵢᵀ for each of those rows i to one term's rows of the Gram, from its own block on."""
    first, size = arrays.terms[term, FIRST_RUN], arrays.terms[term, RUNS]
    matrix, stride, values, total = gram.ctypes.data, gram.shape[1], runs.ctypes.data, runs.shape[1]
    for later in later_rows:
        for row, other in ((later, later - 1), (later - 1, later)):
            for own in range(first, first + size):
                top = columns[np.uint64(row), np.uint64(own)] * stride
                for run in range(first, total):
                    at = top + columns[np.uint64(other), np.uint64(run)]
                    add_outer(matrix, at, stride, values, 4 * (row * total + own), 4 * (other * total + run))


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
    order, block, size = arrays.terms[term, ORDER], min(len(out), _POINTS), 0
    firsts, values = np.empty((order, block), np.int64), np.empty((order, block, 4))
    splines, coefficients = values.ctypes.data, own.ctypes.data
    for top in range(0, len(out), _POINTS):
        target = out[top : top + _POINTS]
        for k in range(order):
            variable, begin, pieces, _, size = arrays.margins[arrays.terms[term, MARGINS + k]]
            origins, polynomials = arrays.origins[begin : begin + pieces], arrays.polynomials[begin : begin + pieces]
            _evaluate(points[variable, top : top + _POINTS], origins, polynomials, firsts[k], values[k])
        if order == 1:
            for row in range(len(target)):
                target[row] += dot(coefficients, firsts[0, row], splines, 4 * row)
        else:
            for row in range(len(target)):
                at = firsts[0, row] * size + firsts[1, row]
                target[row] += bilinear(coefficients, at, size, splines, 4 * row, 4 * (block + row))


@compiled
def _add_runs(arrays: LayoutArrays, term: int, points: Floats, coefficients: Floats, out: Floats) -> None:
    first, size, block = arrays.terms[term, FIRST_RUN], arrays.terms[term, RUNS], min(len(out), _POINTS)
    places, ones, runs = np.empty(block, np.int64), np.ones(block), np.empty((block, size, 4))
    for top in range(0, len(out), _POINTS):
        target = out[top : top + _POINTS]
        _expand(arrays, term, points, top, ones, places[: len(target)], runs, 0)
        for row in range(len(target)):
            total = 0.0
            for run in range(size):
                at = places[row] + arrays.shifts[first + run]
                total += dot(coefficients.ctypes.data, at, runs.ctypes.data, 4 * (row * size + run))
            target[row] += total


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

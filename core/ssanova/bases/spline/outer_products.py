"""The loops that add expanded rows to a Gram: a 4 × 4 *tile* for each pair of runs.

Storing a tile takes three times as long as its arithmetic. So the rows are taken cell by cell of a term, where all its
tiles with itself and with the constant lie in the same places, and are summed in registers.
"""

import numpy as np

from ssanova.bases.spline.compiled import END_COLUMN, FIRST_COLUMN, FIRST_RUN, RUNS, Places
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.compiler import compiled
from ssanova.runtime.vectors import add_outer, add_tile, load_pair, plus_pair, prefetch, store_pair

# So many rows of a cell are taken at a time, and stay in the cache while their tiles are summed.
_BATCH = 48


@compiled
def _by_cell(columns: Places, first: int, lowest: int, count: int) -> tuple[Places, Places]:
    """A counting sort: the rows in the order of their cells, and where each cell's rows end.

    The rows go on for a batch beyond the last, for those who look ahead.
    """
    cells, ranks = np.empty((2, len(columns)), np.uint32)
    ends, rows = np.zeros(count + 1, np.int32), np.zeros(len(columns) + _BATCH, np.int32)
    for row in range(len(cells)):
        cells[row] = columns[row, np.uint64(first)] - lowest
    counts = ends[1:]
    for row in range(len(cells)):
        ranks[row] = counts[cells[row]]
        counts[cells[row]] += 1
    for cell in range(count):
        counts[cell] += ends[cell]
    for row in range(len(cells)):
        rows[np.uint64(ends[cells[row]] + ranks[row])] = row
    return rows, counts


@compiled
def accumulate(terms: Ints, term: int, columns: Places, runs: Floats, gram: Floats) -> None:
    """Add the expanded rows to one term's part of the Gram: with the constant, with itself and with all later terms."""
    first, size, lowest = terms[term, FIRST_RUN], terms[term, RUNS], terms[term, FIRST_COLUMN]
    values, total, after = runs.ctypes.data, runs.shape[1], terms[term, END_COLUMN]
    # The buffers' tiles are aligned to cache lines.
    room = np.zeros(16 * size * (size + 2) + 4 * (len(gram) - after) + 8)
    own = room[(-room.ctypes.data % 64) // 8 :]
    strip = own[16 * size * (size + 2) :]
    if term == 0:
        for row in range(len(runs)):
            add_tile(own.ctypes.data, 0, values, 4 * row * total, 4 * row * total)
        gram[:4, :4] += own[:16].reshape(4, 4)
        return
    rows, ends = _by_cell(columns, first, lowest, after - lowest)
    begin = 0
    for end in ends:
        if end == begin:
            continue
        # Through the strip an update is half the work, but all of the strip must then be moved.
        in_strip = size == 1 and (end - begin) * (total - first - 1) > len(gram) - after
        for start in range(begin, end, _BATCH):
            stop = min(start + _BATCH, end)
            _add_own_tiles(first, size, rows, start, stop, values, total, own.ctypes.data)
            if in_strip:
                _add_to_strip(first, rows, start, stop, columns, values, strip.ctypes.data - 32 * after)
            elif first + size < total:
                _add_directly(first, size, rows, start, stop, columns, values, gram)
        _move_own_tiles(first, size, columns[rows[begin]], own, gram)
        if in_strip:
            _move_strip(columns[rows[begin], first], after, strip, gram)
        begin = end


@compiled
def _add_own_tiles(
    first: int, size: int, rows: Places, start: int, stop: int, values: int, total: int, tiles: int
) -> None:
    """Tile (size + 2)·j + i is of the term's run j with the constant for i = 0, and else with its run i − 1."""
    for position in range(stop, stop + stop - start):
        coming = 4 * total * rows[np.uint64(position)]
        for run in (0, first, first + size - 1):
            prefetch(values, coming + 4 * run)
    for j in range(size):
        # Two tiles at once, which keeps the multipliers busy. A last one that is not needed is never read.
        for i in range(0, j + 2, 2):
            one, other, at = (first + i - 1) * (i > 0), first + min(i, j), 16 * ((size + 2) * j + i)
            sums = load_pair(tiles, at)
            for position in range(start, stop):
                row = 4 * total * rows[np.uint64(position)]
                sums = plus_pair(sums, values, row + 4 * (first + j), row + 4 * one, row + 4 * other)
            store_pair(tiles, at, sums)


@compiled
def _move_own_tiles(first: int, size: int, columns: Places, tiles: Floats, gram: Floats) -> None:
    for j in range(size):
        for i in range(j + 2):
            top, left = columns[first + i - 1] if i else 0, columns[first + j]
            for k in range(16):
                at = np.uint64(16 * ((size + 2) * j + i // 2 * 2) + k // 4 * 8 + i % 2 * 4 + k % 4)
                down, across = np.uint64(top + k % 4), np.uint64(left + k // 4)
                gram[down, across] += tiles[at]
                if 0 < i <= j:
                    gram[across, down] += tiles[at]
                tiles[at] = 0.0


@compiled
def _add_to_strip(first: int, rows: Places, start: int, stop: int, columns: Places, values: int, strip: int) -> None:
    """A term of one run with all later terms, in its 4 rows of the Gram transposed."""
    total = columns.shape[1]
    ahead = min(1 + 64 // (total - first), _BATCH)
    for position in range(start, stop):
        row, coming = rows[np.uint64(position)], rows[np.uint64(position + ahead)] * total
        for run in (first + 1, (2 * first + total) // 3, (first + 2 * total) // 3, total - 1):
            prefetch(columns.ctypes.data, (coming + run) >> 1)
        for run in range(first + 1, total):
            prefetch(values, 4 * (coming + run))
            at = 4 * columns[np.uint64(row), np.uint64(run)]
            add_tile(strip, at, values, 4 * (row * total + first), 4 * (row * total + run))


@compiled
def _move_strip(top: int, left: int, strip: Floats, gram: Floats) -> None:
    a, b, c, d = gram[top, left:], gram[top + 1, left:], gram[top + 2, left:], gram[top + 3, left:]
    for column in range(len(a)):
        a[column] += strip[4 * column]
        b[column] += strip[4 * column + 1]
        c[column] += strip[4 * column + 2]
        d[column] += strip[4 * column + 3]
    strip[:] = 0.0


@compiled
def _add_directly(
    first: int, size: int, rows: Places, start: int, stop: int, columns: Places, values: int, gram: Floats
) -> None:
    """A term with all later terms, 4 of its runs at a time, so that only 16 rows of the Gram are in use."""
    matrix, stride, total = gram.ctypes.data, gram.shape[1], columns.shape[1]
    for position in range(stop, stop + stop - start):
        coming = total * rows[np.uint64(position)]
        prefetch(columns.ctypes.data, (coming + first + size) // 2)
        for run in range(first + size, min(first + size + 8, total), 2):
            prefetch(values, 4 * (coming + run))
    for some in range(first, first + size, 4):
        for position in range(start, stop):
            row = rows[np.uint64(position)]
            for own in range(some, min(some + 4, first + size)):
                top = columns[np.uint64(row), np.uint64(own)] * stride
                for run in range(first + size, total):
                    at = top + columns[np.uint64(row), np.uint64(run)]
                    add_outer(matrix, at, stride, values, 4 * (row * total + own), 4 * (row * total + run))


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
def accumulate_lagged(terms: Ints, term: int, later_rows: Ints, columns: Places, runs: Floats, gram: Floats) -> None:
    """Add xᵢxᵢ₋₁ᵀ + xᵢ₋₁xᵢᵀ for each of those rows i to one term's rows of the Gram, from its own block on."""
    first, size = terms[term, FIRST_RUN], terms[term, RUNS]
    matrix, stride, values, total = gram.ctypes.data, gram.shape[1], runs.ctypes.data, runs.shape[1]
    for later in later_rows:
        for row, other in ((later, later - 1), (later - 1, later)):
            for own in range(first, first + size):
                top = columns[np.uint64(row), np.uint64(own)] * stride
                for run in range(first, total):
                    at = top + columns[np.uint64(other), np.uint64(run)]
                    add_outer(matrix, at, stride, values, 4 * (row * total + own), 4 * (other * total + run))

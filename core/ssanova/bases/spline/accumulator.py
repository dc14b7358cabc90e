"""The pass over all rows."""

from collections.abc import Iterable
from functools import partial

import numpy as np
from scipy.linalg import blas

from ssanova.arrays import Floats, Ints
from ssanova.bases.spline import compiled
from ssanova.bases.spline.layout import RESPONSE, Columns, Layout
from ssanova.rows import Rows
from ssanova.runtime import Threads
from ssanova.solvers import dense
from ssanova.solvers.gram import Gram

# Expanded rows should stay in the last cache level between being written and being read.
_BLOCK_BYTES = 1 << 23


class RawGram:
    """The Gram in raw B-spline coordinates: the blocks on and above the diagonal.

    Threads share the rows and split the blocks. Each entry is summed by one thread in a fixed order, so the result
    is the same to the last bit for any number of threads.
    """

    def __init__(self, layout: Layout, threads: Threads) -> None:
        self.layout = layout
        self.n = 0
        self._threads = threads
        # An odd number of cache lines a row, or the rows of a block would compete for the same cache sets.
        self._matrix = np.zeros(((layout.size + 15) // 16 * 16 + 8,) * 2)

    def add(self, chunks: Iterable[Rows]) -> None:
        tables, threads = self.layout.tables, self._threads
        runs_of = tables.terms[:, compiled.RUNS]
        pairs = np.stack(np.triu_indices(len(runs_of)), axis=1)
        pair_shares = _shares(pairs, runs_of[pairs].prod(axis=1), 4 * threads.count)
        term_shares = _shares(np.arange(1, len(runs_of)), runs_of[1:] + 3, 2 * threads.count)
        block = max(_BLOCK_BYTES // (40 * len(tables.shifts)), 256)
        places, runs = self.layout.buffers(block)
        for rows in chunks:
            roots = np.sqrt(rows.weights)
            for start in range(0, len(rows), block):
                root = roots[start : start + block]
                constant = runs[: 4 * len(root)].reshape(-1, 4)
                constant[:, 0], constant[:, 2:] = root, 0.0
                np.multiply(root, rows.response[start : start + block], out=constant[:, RESPONSE])
                threads.map(partial(self._expand, rows.points, start, root, places, runs), term_shares)
                threads.map(partial(self._accumulate, len(root), places, runs), pair_shares)
            self.n += len(rows)

    def _expand(self, points: Floats, start: int, root: Floats, places: Ints, runs: Floats, terms: Ints) -> None:
        compiled.expand(self.layout.tables, terms, points, start, root, places, runs)

    def _accumulate(self, count: int, places: Ints, runs: Floats, pairs: Ints) -> None:
        compiled.accumulate(self.layout.tables, pairs, count, places, runs, self._matrix)

    def gram(self, columns: Columns) -> Gram:
        """The Gram of the given features."""
        blocks = self.layout.transforms(columns)
        half = np.empty((len(columns), self.layout.size))
        xx, xy = np.empty((len(columns), len(columns))), np.empty(len(columns))

        def reduce_rows(block: tuple[slice, slice, Floats]) -> None:
            raw, own, transform = block
            np.matmul(transform.T, self._matrix[raw, raw.start : self.layout.size], out=half[own, raw.start :])
            xy[own] = self._matrix[RESPONSE, raw] @ transform

        def reduce_columns(block: tuple[slice, slice, Floats]) -> None:
            raw, own, transform = block
            np.matmul(half[: own.stop, raw], transform, out=xx[: own.stop, own])
            # The size of the rounding error, so that it cannot make the Gram indefinite where a feature is nearly 0.
            xx.reshape(-1)[:: len(xx) + 1][own] += 2e-15 * self._spread(raw, transform)

        self._threads.map(reduce_rows, blocks)
        self._threads.map(reduce_columns, blocks[::-1])
        dense.mirror(xx)
        return Gram(xx, xy, float(self._matrix[RESPONSE, RESPONSE]), self.n)

    def signals(self, fitted: Columns, coefficients: Floats, columns: Columns) -> Floats:
        """(xᵀW(y − fit))² / xᵀWx for each of the given features, which need not be among those of the fit."""
        residual = np.zeros(len(self._matrix))
        residual[: self.layout.size] = -self.layout.raw_coefficients(fitted, coefficients)
        residual[RESPONSE] = 1.0
        products = blas.dsymv(1.0, self._matrix.T, residual, lower=1)

        def signal(block: tuple[slice, slice, Floats]) -> Floats:
            raw, _, transform = block
            squares = np.einsum("ij,ij->j", transform, self._matrix[raw, raw] @ transform)
            return (products[raw] @ transform) ** 2 / (np.abs(squares) + 1e-6 * self._spread(raw, transform) + 1e-300)

        return np.concatenate(self._threads.map(signal, self.layout.transforms(columns)))

    def _spread(self, raw: slice, transform: Floats) -> Floats:
        """The features' sums of squares if nothing in them cancelled."""
        return self._matrix.diagonal()[raw] @ transform**2


def _shares(items: Ints, costs: Ints, count: int) -> list[Ints]:
    """Consecutive items in up to `count` shares of about equal cost, the dearest share first."""
    if not len(items):
        return []
    share = (np.cumsum(costs) - costs / 2) * count // costs.sum()
    cuts = np.flatnonzero(np.diff(share)) + 1
    totals = np.add.reduceat(costs, np.concatenate([[0], cuts]))
    parts = np.split(items, cuts)
    return [np.ascontiguousarray(parts[index]) for index in np.argsort(-totals, kind="stable")]

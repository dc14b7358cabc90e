"""The pass over all rows."""

import itertools
from collections.abc import Iterable
from functools import partial

import numpy as np
from scipy.linalg import blas

from ssanova.bases.spline import compiled
from ssanova.bases.spline.layout import RESPONSE, Features, Layout
from ssanova.rows.encoding import Rows
from ssanova.runtime.arrays import Floats
from ssanova.runtime.threads import Threads
from ssanova.solvers import dense
from ssanova.solvers.gram import Gram

# Expanded rows should stay in the last cache level between being written and being read.
_BLOCK_BYTES = 1 << 23


class RawGram:
    """The Gram of some rows in raw B-spline coordinates: the blocks on and above the diagonal."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.n = 0
        # An odd number of cache lines a row, or the rows of a block would compete for the same cache sets.
        self._matrix = np.zeros(((layout.size + 15) // 16 * 16 + 8,) * 2)

    @classmethod
    def of(cls, layout: Layout, chunks: Iterable[Rows], threads: Threads) -> "RawGram":
        """Threads share the rows and split the terms. Each entry is summed by one thread in a fixed order, so the
        result is the same to the last bit for any number of threads.
        """
        raw, arrays = cls(layout), layout.arrays
        block = max(_BLOCK_BYTES // (36 * len(arrays.shifts)), 256)
        all_columns, all_runs = layout.buffers(block)
        # An update of an interaction goes straight to the Gram, at about twice the cost.
        sizes, firsts = arrays.terms[:, compiled.RUNS], arrays.terms[:, compiled.FIRST_RUN]
        dearest_first = np.argsort(-sizes * (len(arrays.shifts) - firsts) * (1 + (sizes > 1)), kind="stable").tolist()
        for rows in chunks:
            for start in range(0, len(rows), block):
                columns, runs = all_columns[: len(rows) - start], all_runs[: len(rows) - start]
                shares = np.linspace(0, len(runs), threads.count + 1).astype(np.int64).tolist()
                threads.map(partial(raw._expand, rows, start, columns, runs), itertools.pairwise(shares))
                threads.map(partial(raw._accumulate, columns, runs), dearest_first)
            raw.n += len(rows)
        return raw

    def merge(self, later: "RawGram") -> "RawGram":
        self._matrix += later._matrix
        self.n += later.n
        return self

    def _expand(self, rows: Rows, start: int, columns: compiled.Places, runs: Floats, share: tuple[int, int]) -> None:
        arrays, own, given = self.layout.arrays, slice(*share), slice(start + share[0], start + share[1])
        root = np.sqrt(rows.weights[given])
        np.multiply(root, rows.response[given], out=runs[own, 0, RESPONSE])
        compiled.expand(arrays, np.arange(len(arrays.terms)), rows.points, given.start, root, columns[own], runs[own])

    def _accumulate(self, columns: compiled.Places, runs: Floats, term: int) -> None:
        compiled.accumulate(self.layout.arrays, term, int(self.layout.starts[term + 1]), columns, runs, self._matrix)

    def gram(self, columns: Features, threads: Threads) -> Gram:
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
            xx.reshape(-1)[:: len(xx) + 1][own] += 2e-15 * self._uncancelled_squares(raw, transform)

        threads.map(reduce_rows, blocks)
        threads.map(reduce_columns, blocks[::-1])
        dense.mirror(xx)
        return Gram(xx, xy, float(self._matrix[RESPONSE, RESPONSE]), self.n)

    def z_squared(self, fitted: Features, coefficients: Floats, columns: Features, threads: Threads) -> Floats:
        """(xᵀW(y − fit))² / xᵀWx for each of the given features, which need not be among those of the fit."""
        residual = np.zeros(len(self._matrix))
        residual[: self.layout.size] = -self.layout.raw_coefficients(fitted, coefficients)
        residual[RESPONSE] = 1.0
        products = blas.dsymv(1.0, self._matrix.T, residual, lower=1)

        def statistic(block: tuple[slice, slice, Floats]) -> Floats:
            raw, _, transform = block
            squares = np.einsum("ij,ij->j", transform, self._matrix[raw, raw] @ transform)
            return (products[raw] @ transform) ** 2 / (
                np.abs(squares) + 1e-6 * self._uncancelled_squares(raw, transform) + 1e-300
            )

        return np.concatenate(threads.map(statistic, self.layout.transforms(columns)))

    def _uncancelled_squares(self, raw: slice, transform: Floats) -> Floats:
        """The features' sums of squares if nothing in them cancelled."""
        return self._matrix.diagonal()[raw] @ transform**2

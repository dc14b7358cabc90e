"""The pass over all rows."""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ssanova.bases.spline import compiled, kronecker, outer_products
from ssanova.bases.spline.compiled import PRIOR_WEIGHT, RESPONSE
from ssanova.bases.spline.layout import Features, Layout
from ssanova.rows.encoding import Rows
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.threads import Threads
from ssanova.solvers import dense
from ssanova.solvers.gram import Gram

# Expanded rows should stay in the last cache level between being written and being read.
_BLOCK_BYTES = 1 << 22
# But a wide model may take twice that for so many rows, so that a term's cell still has several of them.
_BLOCK_ROWS = 4096
# A large term is transformed so many features at a time: threads can share it, and half of its own block is spared.
_FEATURES = 80


class Block(NamedTuple):
    """Rows in raw B-spline coordinates, times the roots of their weights, as `compiled.expand` writes them."""

    columns: compiled.Places
    runs: Floats
    series: Ints | None


class Expander:
    """Expands rows a block at a time. Each block overwrites the one before."""

    def __init__(self, arrays: compiled.LayoutArrays, threads: Threads) -> None:
        self._arrays, self._threads = arrays, threads
        fitting = _BLOCK_BYTES // (36 * len(arrays.shifts))
        self._columns, self._runs = arrays.buffers(max(fitting, min(2 * fitting, _BLOCK_ROWS), 256))

    def __reduce__(self) -> tuple[type["Expander"], tuple[compiled.LayoutArrays, Threads]]:
        return Expander, (self._arrays, self._threads)

    def blocks(self, chunks: Iterable[Rows]) -> Iterator[Block]:
        for rows in chunks:
            for start in range(0, len(rows), len(self._runs)):
                count = min(len(self._runs), len(rows) - start)
                shares = np.linspace(0, count, self._threads.count + 1).astype(np.int64).tolist()
                self._threads.map(partial(self._expand, rows, start), itertools.pairwise(shares))
                series = None if rows.series is None else rows.series[start : start + count]
                yield Block(self._columns[:count], self._runs[:count], series)

    def _expand(self, rows: Rows, start: int, share: tuple[int, int]) -> None:
        prior_weights = np.zeros(0) if rows.prior_weights is None else rows.prior_weights
        weights, response, prior_weights = map(np.ascontiguousarray, (rows.weights, rows.response, prior_weights))
        own = self._columns[slice(*share)], self._runs[slice(*share)]
        compiled.expand_weighted(self._arrays, rows.points, start + share[0], (weights, response, prior_weights), *own)


def dearest_first(arrays: compiled.LayoutArrays) -> list[int]:
    """The terms by their work. An update of an interaction goes straight to the Gram, at about twice the cost."""
    sizes, firsts = arrays.terms[:, compiled.RUNS], arrays.terms[:, compiled.FIRST_RUN]
    work = sizes * ((len(arrays.shifts) - firsts - sizes) * (1 + (sizes > 1)) + sizes / 2 + 1) + 2
    return np.argsort(-work * (firsts > 0), kind="stable").tolist()


class RawGram:
    """The Gram of some rows in raw B-spline coordinates: the blocks on and above the diagonal.

    Threads share the rows and split the terms. Each entry is summed by one thread in a fixed order, so the result is
    the same to the last bit for any number of threads.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.n = 0
        # An odd number of cache lines a row, or the rows of a block would compete for the same cache sets.
        self._matrix = np.zeros(((layout.size + 15) // 16 * 16 + 8,) * 2)

    @classmethod
    def of(cls, layout: Layout, chunks: Iterable[Rows], threads: Threads) -> "RawGram":
        raw = cls(layout)
        for block in Expander(layout.arrays, threads).blocks(chunks):
            raw.add(block, threads)
        return raw

    @classmethod
    def combination(cls, factors: Sequence[float], grams: Sequence["RawGram"]) -> "RawGram":
        """It counts as many rows as the first."""
        raw = cls(grams[0].layout)
        raw.n = grams[0].n
        for factor, gram in zip(factors, grams, strict=True):
            blas.daxpy(gram._matrix.ravel(), raw._matrix.ravel(), a=factor)
        return raw

    def add(self, block: Block, threads: Threads) -> None:
        threads.map(operator.call, self.additions(block, self.layout.arrays))

    def additions(self, block: Block, arrays: compiled.LayoutArrays) -> list[Callable[[], None]]:
        """Tasks that add the block, which was expanded with `arrays`. Those may be only a part of the layout's."""
        self.n += len(block.runs)
        arguments = block.columns, block.runs, self._matrix
        return [partial(outer_products.accumulate, arrays.terms, term, *arguments) for term in dearest_first(arrays)]

    def add_products(self, down: Ints, across: Ints, products: Floats) -> None:
        """Add sums that were made elsewhere. The columns `across` end with those `down`."""
        outer_products.add_symmetric(self._matrix, down, across, products)

    def add_lagged(self, block: Block, later_rows: Ints, threads: Threads) -> None:
        """Add xᵢxᵢ₋₁ᵀ and its transpose, for each of the block's `later_rows` i."""
        arrays = self.layout.arrays

        def accumulate(term: int) -> None:
            outer_products.accumulate_lagged(arrays.terms, term, later_rows, block.columns, block.runs, self._matrix)

        threads.map(accumulate, dearest_first(arrays))
        self.n += len(later_rows)

    def merge(self, later: "RawGram") -> "RawGram":
        self._matrix += later._matrix
        self.n += later.n
        return self

    def gram(self, columns: Features, threads: Threads) -> Gram:
        """The Gram of the given features."""
        blocks = [
            (raw, slice(top, min(top + _FEATURES, own.stop)), transform[:, top - own.start :][:, :_FEATURES])
            for raw, own, transform in self.layout.transforms(columns)
            for top in range(own.start, own.stop, _FEATURES)
        ]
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

        threads.map(reduce_rows, blocks[::-1])
        threads.map(reduce_columns, blocks[::-1])
        dense.mirror(xx)
        return Gram(xx, xy, float(self._matrix[RESPONSE, RESPONSE]), self.n)

    def prior_means(self, columns: Features) -> Floats:
        """The features' means under the user's weights, if the rows had `prior_weights`."""
        sums = self._matrix[PRIOR_WEIGHT]
        return self._of_features(sums, columns) / sums[0]

    def squares(self, columns: Features, threads: Threads) -> Floats:
        """xᵀWx for each of the given features, kept above its rounding error."""

        def of_term(term: int) -> Floats:
            raw, transforms = self.layout.factors(term)
            block = self._matrix[raw, raw]
            uncancelled = kronecker.products([one**2 for one in transforms], block.diagonal())
            return np.abs(kronecker.diagonal(transforms, block)) + 1e-6 * uncancelled + 1e-300

        return columns.pick(threads.map(of_term, range(len(self.layout.terms) + 1)))

    def z_squared(
        self,
        fitted: Features,
        coefficients: Floats,
        columns: Features,
        threads: Threads,
        explained: Floats | float = 0.0,
    ) -> tuple[Floats, Floats]:
        """(xᵀW(y − fit))² / xᵀWx for each of the given features, centred. They need not be among those of the fit.

        With it comes the share of each one's xᵀWx that the centring leaves: the contrast of a rare level is nearly
        constant. `explained` has the raw columns' products with any part of the fit that the features do not make.
        """
        residual = np.zeros(len(self._matrix))
        residual[: self.layout.size] = -self.layout.raw_coefficients(fitted, coefficients)
        residual[RESPONSE] = 1.0
        scores = self._of_features(blas.dsymv(1.0, self._matrix.T, residual, lower=1) - explained, columns)
        squares, sums = self.squares(columns, threads), self._of_features(self._matrix[0], columns)
        shares = np.maximum(1 - sums**2 / squares / self._matrix[0, 0], 1e-9)
        return scores**2 / (shares * squares), shares

    def _of_features(self, products: Floats, columns: Features) -> Floats:
        """From the products of some vector with the raw columns to those with the features."""
        terms = map(self.layout.factors, range(len(self.layout.terms) + 1))
        return columns.pick([kronecker.products(transforms, products[raw]) for raw, transforms in terms])

    def _uncancelled_squares(self, raw: slice, transform: Floats) -> Floats:
        """The features' sums of squares if nothing in them cancelled."""
        return self._matrix.diagonal()[raw] @ transform**2

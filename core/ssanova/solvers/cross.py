"""The products of a factor's levels with the other columns of a model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import iadd

import numpy as np
from scipy.sparse import csr_array

from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.compiler import compiled
from ssanova.runtime.threads import Threads

# A band's values stay in the cache between two products.
_BAND_VALUES = 1 << 17
# The bands are summed in so many shares at most, whatever the threads are.
_SHARES = 16
# Where more of the sparse part is filled, dense products are the faster.
DENSE_SHARE = 0.08


@dataclass(frozen=True)
class Cross:
    """C, with q adjacent rows for each level. It is `sparse`, plus `dense` in the first columns."""

    dense: Floats
    sparse: csr_array

    @classmethod
    def of(cls, dense: Floats, rest: csr_array) -> "Cross":
        """`rest` holds the columns after the dense ones."""
        shape = len(dense), dense.shape[1] + rest.shape[1]
        if rest.nnz > DENSE_SHARE * rest.shape[0] * rest.shape[1]:
            return cls(np.hstack([dense, rest.toarray()]), csr_array(shape))
        return cls(dense, csr_array((rest.data, rest.indices + dense.shape[1], rest.indptr), shape))

    @classmethod
    def combination(cls, factors: Sequence[float], parts: Sequence["Cross"]) -> "Cross":
        pairs = list(zip(factors, parts, strict=True))
        return cls(sum(f * one.dense for f, one in pairs), sum(f * one.sparse for f, one in pairs))  # type: ignore[arg-type]

    @property
    def compressed(self) -> tuple[Ints, Ints, Floats]:
        """The sparse part as compiled loops take it: where each row begins, the columns and the values."""
        return np.asarray(self.sparse.indptr, np.int64), np.asarray(self.sparse.indices, np.int64), self.sparse.data

    def take(self, rows: Ints, columns: Ints) -> "Cross":
        return Cross(self.dense[np.ix_(rows, columns[columns < self.dense.shape[1]])], self.sparse[rows][:, columns])

    def times(self, right: Floats, threads: Threads) -> Floats:
        """C·right, for a matrix."""
        out, width = np.empty((len(self.dense), right.shape[1])), self.dense.shape[1]
        threads.map(lambda share: np.matmul(self.dense[share], right[:width], out=out[share]), self._shares(1))
        return out + self.sparse @ right if self.sparse.nnz else out

    def transposed_times(self, right: Floats, threads: Threads) -> Floats:
        out = self.sparse.T @ right
        out[: self.dense.shape[1]] += reduce(iadd, threads.map(lambda s: right[s].T @ self.dense[s], self._shares(1))).T
        return out

    def gram(self, roots: Floats, threads: Threads) -> Floats:
        """CᵀRᵀRC, where `roots[k]` is level k's block of R."""
        q, width = roots.shape[2], self.dense.shape[1]

        def of_share(share: slice) -> Floats:
            total = np.zeros((width, width))
            for rows, levels in self._bands(share, q):
                half = _by_level(roots[levels], self.dense[rows].reshape(-1, q, width)).reshape(-1, width)
                total += half.T @ half
            return total

        out = np.zeros((self.sparse.shape[1],) * 2)
        if self.sparse.nnz:
            _add_sparse_gram(*self.compressed, self.dense, roots.transpose(0, 2, 1) @ roots, out)
            out[:width, width:] = out[width:, :width].T
        for part in threads.map(of_share, self._shares(q)):
            out[:width, :width] += part
        return out

    def forms(self, matrix: Floats, q: int, threads: Threads) -> Floats:
        """The diagonal blocks of C·matrix·Cᵀ, one for each level."""
        width = self.dense.shape[1]
        out, corner = np.empty((len(self.dense) // q, q, q)), np.ascontiguousarray(matrix[:width, :width])

        def fill(share: slice) -> None:
            for rows, levels in self._bands(share, q):
                own, turned = (one.reshape(-1, q, width) for one in (self.dense[rows], self.dense[rows] @ corner))
                out[levels] = np.vecdot(own, turned)[..., None] if q == 1 else own @ turned.transpose(0, 2, 1)

        threads.map(fill, self._shares(q))
        if self.sparse.nnz:
            _add_sparse_forms(*self.compressed, self.dense, matrix, out)
        return out

    def _band_rows(self, q: int) -> int:
        return q * max(_BAND_VALUES // (q * self.dense.shape[1]), 256 // q, 1)

    def _shares(self, q: int) -> list[slice]:
        band = self._band_rows(q)
        step = band * -(-len(self.dense) // (band * _SHARES))
        return [slice(top, min(top + step, len(self.dense))) for top in range(0, len(self.dense), step)]

    def _bands(self, share: slice, q: int) -> Iterator[tuple[slice, slice]]:
        for top in range(share.start, share.stop, self._band_rows(q)):
            end = min(top + self._band_rows(q), share.stop)
            yield slice(top, end), slice(top // q, end // q)


def _by_level(blocks: Floats, rows: Floats) -> Floats:
    return blocks * rows if blocks.shape[1:] == (1, 1) else blocks @ rows


def times_blocks(blocks: Floats, right: Floats) -> Floats:
    """A block diagonal matrix times another."""
    return _by_level(blocks, right.reshape(len(blocks), -1, right.shape[1])).reshape(right.shape)


@compiled
def _add_sparse_gram(starts: Ints, columns: Ints, values: Floats, dense: Floats, weights: Floats, out: Floats) -> None:
    """The rows of CᵀWC that belong to the sparse columns."""
    q = weights.shape[1]
    for row in range(len(dense)):
        level = row // q
        for other in range(level * q, level * q + q):
            weight, begin, end = weights[level, row % q, other % q], starts[other], starts[other + 1]
            for i in range(starts[row], starts[row + 1]):
                factor, target = weight * values[i], out[columns[i]]
                for column in range(dense.shape[1]):
                    target[column] += factor * dense[other, column]
                for j in range(begin, end):
                    target[np.uint64(columns[j])] += factor * values[j]


@compiled
def _add_sparse_forms(starts: Ints, columns: Ints, values: Floats, dense: Floats, matrix: Floats, out: Floats) -> None:
    q = out.shape[1]
    for row in range(len(dense)):
        level = row // q
        for other in range(level * q, level * q + q):
            with_dense = with_sparse = 0.0
            for i in range(starts[row], starts[row + 1]):
                line = matrix[columns[i]]
                for column in range(dense.shape[1]):
                    with_dense += values[i] * line[column] * dense[other, column]
                for j in range(starts[other], starts[other + 1]):
                    with_sparse += values[i] * line[np.uint64(columns[j])] * values[j]
            out[level, row % q, other % q] += with_dense + with_sparse
            out[level, other % q, row % q] += with_dense

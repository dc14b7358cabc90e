"""From the pass's sums to the Gram of any features.

A grouping's features are among the `Features` as a term of their own, after the layout's, and each stands for a column
of every level. The Gram has the shared columns, and then each grouping's, level by level. The last one is eliminated.
"""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ssanova.bases.grouped.sums import LevelSums
from ssanova.bases.spline.accumulator import RawGram
from ssanova.bases.spline.compiled import PRIOR_WEIGHT, RESPONSE
from ssanova.bases.spline.layout import Features, Layout
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.threads import Threads
from ssanova.solvers.block_gram import BlockGram
from ssanova.solvers.cross import Cross

_BAND_LEVELS = 4096


def split(layout: Layout, columns: Features) -> tuple[Features, list[Ints]]:
    """The shared features, and the numbers of each grouping's."""
    starts = np.searchsorted(columns.terms, np.arange(len(layout.terms), columns.terms[-1]) + 1)
    return columns.take(np.arange(starts[0])), np.split(columns.factors[:, 0], starts)[1:]


class GroupedRaw(RawGram):
    def __init__(self, shared: RawGram, sums: LevelSums) -> None:
        self.layout, self.n, self._matrix = shared.layout, shared.n, shared._matrix
        self.shared, self._sums = shared, sums

    @classmethod
    def combination(cls, factors: Sequence[float], grams: Sequence["GroupedRaw"]) -> "GroupedRaw":  # type: ignore[override]
        return cls(RawGram.combination(factors, grams), LevelSums.combination(factors, [one._sums for one in grams]))

    def gram(self, columns: Features, threads: Threads) -> BlockGram:
        shared, chosen = split(self.layout, columns)
        corner, transform, last = self.shared.gram(shared, threads), self.layout.transform(shared), len(chosen) - 1
        crosses = [self._cross(j, own, transform, threads) for j, own in enumerate(chosen)]
        ends = np.cumsum([len(shared), *map(len, crosses[:-1])])
        xx = np.zeros((ends[-1], ends[-1]))
        xx[: ends[0], : ends[0]] = corner.xx
        for j, (top, end) in enumerate(itertools.pairwise(ends)):
            xx[top:end, :top] = np.hstack([crosses[j], self._with_earlier(j, chosen).toarray()])
            xx[:top, top:end] = xx[top:end, :top].T
            places = np.arange(top, end).reshape(-1, len(chosen[j]))
            xx[places[:, :, None], places[:, None, :]] = self._blocks(j, chosen[j])
        xy = np.concatenate([corner.xy, *self._lane(chosen, RESPONSE)])
        cross = Cross.of(crosses[last], self._with_earlier(last, chosen))
        return BlockGram(xx, xy, corner.yy, self.n, self._blocks(last, chosen[last]), cross)

    def level_means(self, columns: Features, is_reweighted: bool) -> Floats:
        """Of the groupings' columns, under the user's weights."""
        lane = PRIOR_WEIGHT if is_reweighted else 0
        return np.concatenate(self._lane(split(self.layout, columns)[1], lane)) / self._matrix[lane, 0]

    def squares(self, columns: Features, threads: Threads) -> Floats:
        """A grouping's are those of an average level."""
        shared, chosen = split(self.layout, columns)
        pairs = zip(self._sums.tables, chosen, strict=True)
        own = [table[:, features, self.layout.size + features].mean(axis=0) for table, features in pairs]
        return np.concatenate([self.shared.squares(shared, threads), *own])

    def z_squared(
        self,
        fitted: Features,
        coefficients: Floats,
        columns: Features,
        threads: Threads,
        explained: Floats | float = 0.0,
    ) -> tuple[Floats, Floats]:
        """Only the shared features are tested."""
        (shared, chosen), tested = split(self.layout, fitted), split(self.layout, columns)[0]
        explained, start = np.zeros(len(self._matrix)), len(shared)
        for table, features in zip(self._sums.tables, chosen, strict=True):
            own = np.zeros(table.shape[:2])
            own[:, features] = coefficients[start : (start := start + len(table) * len(features))].reshape(
                len(table), -1
            )
            explained[: self.layout.size] += (own.ravel() @ table.reshape(own.size, -1))[: self.layout.size]
        z_squared, shares = self.shared.z_squared(shared, coefficients[: len(shared)], tested, threads, explained)
        rest = (0, len(columns) - len(tested))
        return np.pad(z_squared, rest), np.pad(shares, rest, constant_values=1.0)

    def _lane(self, chosen: list[Ints], column: int) -> list[Floats]:
        return [table[:, own, column].ravel() for table, own in zip(self._sums.tables, chosen, strict=True)]

    def _blocks(self, j: int, features: Ints) -> Floats:
        return np.ascontiguousarray(self._sums.tables[j][:, features[:, None], self.layout.size + features])

    def _cross(self, j: int, features: Ints, transform: Floats, threads: Threads) -> Floats:
        table = self._sums.tables[j]
        out = np.empty((len(table) * len(features), transform.shape[1]))
        threads.map(partial(_transform_band, table, features, transform, out), range(0, len(table), _BAND_LEVELS))
        return out

    def _with_earlier(self, j: int, chosen: list[Ints]) -> sparse.csr_array:
        def places(k: int) -> Ints:
            n_levels, width = self._sums.tables[k].shape[:2]
            return (np.arange(n_levels)[:, None] * width + chosen[k]).ravel()

        parts = [self._sums.pairs[j, i][places(j)][:, places(i)] for i in range(j)]
        return (
            sparse.hstack(parts, "csr") if parts else sparse.csr_array((len(self._sums.tables[j]) * len(chosen[j]), 0))
        )


def _transform_band(table: Floats, features: Ints, transform: Floats, out: Floats, top: int) -> None:
    band = table[top : top + _BAND_LEVELS]
    band = (band if len(features) == table.shape[1] else band[:, features]).reshape(-1, table.shape[2])
    np.matmul(band[:, : len(transform)], transform, out=out[top * len(features) :][: len(band)])

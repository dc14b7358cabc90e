"""The pass's sums by level."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import blas
from scipy.sparse import csr_array

from ssanova.bases.grouped.grouping import Grouping
from ssanova.bases.spline.accumulator import Expander, RawGram
from ssanova.bases.spline.compiled import Places
from ssanova.bases.spline.layout import Layout
from ssanova.rows.encoding import Rows, row_hashes
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.compiler import compiled
from ssanova.runtime.threads import Threads
from ssanova.runtime.vectors import add_scaled, prefetch

# So many rows ahead, a level's sums are asked for from memory.
_AHEAD = 8
# Rows wait while they take less than this share of the room of their sums.
_ROWS_SHARE = 0.2


@dataclass
class LevelSums:
    """`tables[j][k, a]` is feature a of level k of grouping j, times each raw column and then each of its features.

    `pairs[j, i]`, for i < j, has the products of two groupings' columns, of which few pairs of levels have any.
    """

    layout: Layout
    groupings: Sequence[Grouping]
    tables: list[Floats]
    pairs: dict[tuple[int, int], csr_array]

    @classmethod
    def empty(cls, layout: Layout, groupings: Sequence[Grouping]) -> "LevelSums":
        tables = [np.zeros((one.n_levels, one.width, layout.size + one.width)) for one in groupings]
        ordered = itertools.combinations(range(len(groupings)), 2)
        return cls(
            layout, groupings, tables, {(j, i): csr_array((groupings[j].size, groupings[i].size)) for i, j in ordered}
        )

    @classmethod
    def combination(cls, factors: Sequence[float], parts: Sequence["LevelSums"]) -> "LevelSums":
        total = cls.empty(parts[0].layout, parts[0].groupings)
        for factor, part in zip(factors, parts, strict=True):
            total.merge(part, factor)
        return total

    def merge(self, later: "LevelSums", factor: float = 1.0) -> "LevelSums":
        for own, theirs in zip(self.tables, later.tables, strict=True):
            blas.daxpy(theirs.ravel(), own.ravel(), a=factor)
        self.pairs = {key: own + factor * later.pairs[key] for key, own in self.pairs.items()}
        return self

    def add(
        self,
        rows: Rows,
        expander: Expander,
        threads: Threads,
        mix: Callable[[Floats], Floats] | None = None,
        shared: RawGram | None = None,
    ) -> None:
        """With `mix`, the features on the left of each product are those that it makes of the rows' own.

        The expanded rows are added to `shared` too.
        """
        root, start = np.sqrt(rows.weights)[:, None], 0
        levels = [one.levels(rows.points) for one in self.groupings]
        rights = [one.features(rows.points) * root for one in self.groupings]
        lefts = list(map(mix, rights)) if mix else rights
        for block in expander.blocks([rows]):
            own = slice(start, start := start + len(block.runs))
            for table, codes, left, right in zip(self.tables, levels, lefts, rights, strict=True):
                adding = partial(_add_rows, table, codes[own], left[own], right[own], block.columns, block.runs)
                threads.map(partial(adding, threads.count), range(threads.count))
            if shared is not None:
                shared.add(block, threads)
        if self.pairs:
            spread = [_by_column(*one) for one in zip(self.groupings, levels, rights, strict=True)]
            self.pairs = {(j, i): own + spread[j].T.tocsr() @ spread[i] for (j, i), own in self.pairs.items()}


class PartitionSums:
    """A partition's sums, or its rows while they take far less room: those are added to the sums that they meet."""

    def __init__(self, layout: Layout, groupings: Sequence[Grouping], chunks: Iterable[Rows], threads: Threads) -> None:
        self._groupings, self._threads, self._expander = groupings, threads, Expander(layout.arrays, threads)
        self._shared = RawGram(layout)
        self._sums: LevelSums | None = None
        self._rows: list[Rows] = []
        room = _ROWS_SHARE * sum(one.size for one in groupings) * layout.size
        for rows in chunks:
            self._rows.append(rows)
            if (room := room - len(rows) * (len(rows.points) + 3)) < 0:
                self.total()

    def merge(self, later: "PartitionSums") -> "PartitionSums":
        self._shared.merge(later._shared)
        self._rows += later._rows
        if later._sums is not None:
            self._sums = later._sums if self._sums is None else self._sums.merge(later._sums)
        self.total()
        return self

    def total(self) -> tuple[RawGram, LevelSums]:
        self._sums = self._sums or LevelSums.empty(self._shared.layout, self._groupings)
        while self._rows:
            self._sums.add(self._rows.pop(0), self._expander, self._threads, shared=self._shared)
        return self._shared, self._sums


@dataclass
class LaggedSums:
    """As `LaggedGrams`, for one grouping. `paired` is the plain sum, with a row once for each of its neighbours."""

    plain: LevelSums
    lagged: LevelSums
    paired: LevelSums
    first: Rows | None = None
    last: Rows | None = None

    @classmethod
    def empty(cls, layout: Layout, groupings: Sequence[Grouping]) -> "LaggedSums":
        plain, lagged, paired = (LevelSums.empty(layout, groupings) for _ in range(3))
        return cls(plain, lagged, paired)

    def watch(self, chunks: Iterable[Rows], threads: Threads) -> Iterator[Rows]:
        """The rows go on with a new series wherever the level changes."""
        expander, (grouping,) = Expander(self.plain.layout.arrays, threads), self.plain.groupings
        for given in chunks:
            rows = replace(given, series=row_hashes(given.points[[grouping.variable]], given.series))
            self.plain.add(rows, expander, threads)
            self._add_neighbours(rows, expander, threads)
            self._append(rows.take(slice(1)), rows.take(slice(-1, None)))
            yield rows

    def merge(self, later: "LaggedSums") -> "LaggedSums":
        assert later.first and later.last
        for own, theirs in ((self.plain, later.plain), (self.lagged, later.lagged), (self.paired, later.paired)):
            own.merge(theirs)
        self._append(later.first, later.last)
        return self

    def ends(self) -> LevelSums:
        return LevelSums.combination((2.0, -1.0), (self.plain, self.paired))

    def _append(self, first: Rows, last: Rows) -> None:
        if self.last is not None:
            expander = Expander(self.plain.layout.arrays, Threads())
            self._add_neighbours(Rows.concatenate([self.last, first]), expander, Threads())
        self.first, self.last = self.first or first, last

    def _add_neighbours(self, rows: Rows, expander: Expander, threads: Threads) -> None:
        assert rows.series is not None
        follows = np.concatenate([[0.0], rows.series[1:] == rows.series[:-1], [0.0]])[:, None]
        before, after = follows[:-1], follows[1:]
        self.lagged.add(rows, expander, threads, lambda z: before * np.roll(z, 1, 0) + after * np.roll(z, -1, 0))
        self.paired.add(rows, expander, threads, lambda z: (before + after) * z)


def _by_column(grouping: Grouping, levels: Ints, features: Floats) -> csr_array:
    columns = levels[:, None] * grouping.width + np.arange(grouping.width)
    starts = np.arange(len(levels) + 1) * grouping.width
    return csr_array((features.ravel(), columns.ravel(), starts), (len(levels), grouping.size))


@compiled
def _add_rows(
    table: Floats, levels: Ints, left: Floats, right: Floats, columns: Places, runs: Floats, shares: int, share: int
) -> None:
    """Each level belongs to one share, so its sums have the same order for any number of threads."""
    q, width, count = table.shape[1], table.shape[2], runs.shape[1]
    target, values, rows, n = table.ctypes.data, runs.ctypes.data, np.empty(len(levels) + 1, np.uint64), 0
    for row in range(len(levels)):
        rows[n] = row
        n += ((levels[row] & 511) * shares) >> 9 == share
    for position in range(n):
        row, later = rows[position], rows[min(position + _AHEAD, n - 1)]
        for run in range(0, count, 2):
            prefetch(values, 4 * (np.int64(later) * count + run))
        for a in range(q):
            top, coming, factor = (levels[row] * q + a) * width, (levels[later] * q + a) * width, left[row, a]
            for run in range(count):
                # A run may lie across two cache lines.
                prefetch(target, coming + columns[later, run])
                prefetch(target, coming + columns[later, run] + 3)
                add_scaled(target, top + columns[row, run], values, 4 * (np.int64(row) * count + run), factor)
            prefetch(target, coming + width - 1)
            for b in range(q):
                table[np.uint64(levels[row]), a, np.uint64(width - q + b)] += factor * right[row, b]

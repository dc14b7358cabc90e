"""The pass over rows whose variables take few distinct values, as most real ones do (after Li and Wood 2020).

In one cell of such variables, their terms' B-splines are constant. So a row only adds the other terms' runs to its
cell's row of a table, and the tables are multiplied out once for each partition. Nothing is rounded: the cells are
those of the scan's sample, and a row that lies in none of them is expanded as usual.
"""

import itertools
import operator
import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ssanova.bases.spline import compiled as loops
from ssanova.bases.spline.accumulator import Block, Expander, RawGram
from ssanova.bases.spline.cells import UNKNOWN, Cells
from ssanova.bases.spline.compiled import LayoutArrays, Places
from ssanova.bases.spline.layout import Layout
from ssanova.rows.encoding import Rows
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.compiler import compiled
from ssanova.runtime.threads import Threads
from ssanova.runtime.vectors import add_scaled

# Of all tables together.
TABLE_ENTRIES = 1 << 22
_MOST_CELLS = 8192
# Small groups are joined while their table still fits the first cache levels.
_JOINT_CELLS = 256
# The share of the rows that may lie in no cell of one group, and of any.
_NOVELTY, _TOTAL_NOVELTY = 0.05, 0.2
# In rows times runs squared: a smaller pass takes a few milliseconds, as setting up its tables would.
_LEAST_WORK = 6e6


@dataclass(frozen=True)
class Group:
    """Terms that depend on the cells' variables alone, numbered as in `arrays`."""

    arrays: LayoutArrays
    terms: tuple[int, ...]
    cells: Cells

    @cached_property
    def columns(self) -> Ints:
        return _columns(self.arrays, self.terms)

    @cached_property
    def n_runs(self) -> int:
        return int(self.arrays.terms[list(self.terms), loops.RUNS].sum())

    @cached_property
    def expanded(self) -> tuple[Places, Floats]:
        """A point of each cell, as `compiled.expand` writes it, but with places in `columns` and no constant."""
        part, count = self.arrays.part(self.terms), len(self.cells)
        (columns, runs), points = part.buffers(count), self.cells.points(int(self.cells.variables.max()) + 1)
        loops.expand(part, np.arange(len(part.terms)), points, 0, np.ones(count), columns, runs)
        return np.searchsorted(self.columns, columns[:, 1:]).astype(np.int32), np.ascontiguousarray(runs[:, 1:])


@dataclass(frozen=True)
class Tabulation:
    """A group's table has a row for each cell, and the columns of the other terms and of the groups before it."""

    layout: Layout
    groups: Sequence[Group] = ()
    _located: dict[int, tuple[Places, Ints]] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, layout: Layout, sample: Floats, distinct: Sequence[int], n: int) -> "Tabulation":
        """For n rows, of which `sample` has some points. `distinct` counts each variable's values among those."""
        if not _is_long(layout, n):
            return cls(layout)
        # Multiplying a cell out costs about as much as several rows would.
        groups = _joined(_groups(layout, sample, distinct, min(_MOST_CELLS, n // 8)), sample)
        groups.sort(key=lambda group: len(group.cells))
        while True:
            # A row pays for each run of the earlier group of a pair.
            found = cls(layout, sorted(groups, key=lambda group: (group.n_runs, -len(group.cells))))
            entries = sum(len(group.cells) * width for group, width in zip(found.groups, found._widths, strict=False))
            if entries <= TABLE_ENTRIES and sum(group.cells.novelty for group in groups) <= _TOTAL_NOVELTY:
                return found
            groups.pop()

    def __reduce__(self) -> tuple[type["Tabulation"], tuple[Layout, Sequence[Group]]]:
        """What was located belongs to this process's rows."""
        return Tabulation, (self.layout, self.groups)

    def for_rows(self, n: int) -> "Tabulation":
        pays = _is_long(self.layout, n) and all(8 * len(group.cells) <= n for group in self.groups)
        return self if pays else Tabulation(self.layout)

    def gram(self, chunks: Iterable[Rows], threads: Threads) -> RawGram:
        if not self.groups:
            return RawGram.of(self.layout, chunks, threads)
        raw, n = RawGram(self.layout), 0
        tables = [np.zeros((len(group.cells), width)) for group, width in zip(self.groups, self._widths, strict=False)]
        whole, others = Expander(self.layout.arrays, threads), Expander(self._others, threads)
        for rows in chunks:
            n += len(rows)
            cells, unknown = self._locate(rows.points, threads)
            for block in whole.blocks([rows.take(unknown)]):
                raw.add(block, threads)
            start = 0
            for block in others.blocks([_without(rows, unknown)]):
                tasks: list[Callable[[], None]] = [
                    partial(self._add, tables, block, cells, start, index) for index in self._dearest_first
                ]
                threads.map(operator.call, tasks + raw.additions(block, self._others))
                start += len(block.runs)
        threads.map(partial(self._multiply_out, tables, raw), self._dearest_first)
        raw.n = n
        return raw

    def _locate(self, points: Floats, threads: Threads) -> tuple[Places, Ints]:
        """Each group's cell of each point, and the points that lack one, which are put in the first cells.

        The answer is kept as long as the points are, since every pass over kept rows brings the same ones.
        """
        if id(points) not in self._located:
            cells = np.array(threads.map(lambda group: group.cells.find(points), self.groups))
            unknown = np.flatnonzero(cells.min(axis=0) == UNKNOWN)
            cells[:, unknown] = 0
            self._located[id(points)] = cells, unknown
            weakref.finalize(points, self._located.pop, id(points))
        return self._located[id(points)]

    def _add(self, tables: list[Floats], block: Block, cells: Places, start: int, index: int) -> None:
        earlier = self._sources[: sum(group.n_runs for group in self.groups[:index])]
        own = block.columns, block.runs, self._other_shifts
        _add_rows(tables[index], cells, index, start, *own, earlier, *self._runs)

    def _multiply_out(self, tables: list[Floats], raw: RawGram, index: int) -> None:
        group = self.groups[index]
        before = np.concatenate([self._other_columns, *(one.columns for one in self.groups[:index])])
        products = _products(tables[index], *group.expanded, len(group.columns))
        raw.add_products(group.columns, np.concatenate([before, group.columns]), products)

    @cached_property
    def _runs(self) -> tuple[Places, Floats]:
        """All groups' runs in all their cells, with their columns in a table."""
        places = [group.expanded[0].T.ravel() + first for group, first in zip(self.groups, self._widths, strict=False)]
        runs = [group.expanded[1].transpose(1, 0, 2).reshape(-1, 4) for group in self.groups]
        return np.concatenate(places), np.concatenate(runs)

    @cached_property
    def _sources(self) -> Ints:
        """For each run of the groups: its group, and where its cells begin in `_runs`."""
        owners = np.arange(len(self.groups)).repeat([group.n_runs for group in self.groups])
        sizes = np.array([len(group.cells) for group in self.groups])[owners]
        return np.column_stack([owners, np.cumsum(sizes) - sizes])

    @property
    def _dearest_first(self) -> range:
        return range(len(self.groups) - 1, -1, -1)

    @cached_property
    def _others(self) -> LayoutArrays:
        taken = {term for group in self.groups for term in group.terms}
        return self.layout.arrays.part([term for term in range(1, len(self.layout.terms) + 1) if term not in taken])

    @cached_property
    def _other_columns(self) -> Ints:
        return _columns(self._others, range(len(self._others.terms)))

    @cached_property
    def _other_shifts(self) -> Ints:
        """For each of their runs: from a column of the layout to that of a table."""
        firsts = self._others.terms[:, loops.FIRST_COLUMN]
        return (np.searchsorted(self._other_columns, firsts) - firsts).repeat(self._others.terms[:, loops.RUNS])

    @cached_property
    def _widths(self) -> list[int]:
        return list(itertools.accumulate((len(one.columns) for one in self.groups), initial=len(self._other_columns)))


def _is_long(layout: Layout, n: int) -> bool:
    return n * len(layout.arrays.shifts) ** 2 >= _LEAST_WORK


def _columns(arrays: LayoutArrays, terms: Iterable[int]) -> Ints:
    return np.concatenate([np.arange(*arrays.terms[term, [loops.FIRST_COLUMN, loops.END_COLUMN]]) for term in terms])


def _groups(layout: Layout, sample: Floats, distinct: Sequence[int], most: int) -> list[Group]:
    """Each term that has few cells, with its lower-order terms that are still free."""
    free = {index: {layout.margins[m].variable for m in term} for index, term in enumerate(layout.terms, 1)}
    groups = []
    for index, variables in sorted(free.items(), key=lambda item: -len(item[1])):
        if index not in free or max(distinct[variable] for variable in variables) > most:
            continue
        cells = Cells.of(sample, np.array(sorted(variables)), most)
        if cells and cells.novelty <= _NOVELTY:
            terms = tuple(term for term, own in free.items() if own <= variables)
            groups.append(Group(layout.arrays, terms, cells))
            free = {term: own for term, own in free.items() if term not in terms}
    return groups


def _joined(groups: list[Group], sample: Floats) -> list[Group]:
    joined: list[Group] = []
    for group in sorted(groups, key=lambda group: len(group.cells)):
        cells = None
        if joined and len(joined[-1].cells) * len(group.cells) <= 4 * _JOINT_CELLS:
            cells = Cells.of(sample, np.union1d(joined[-1].cells.variables, group.cells.variables), _JOINT_CELLS)
        if cells:
            joined[-1] = Group(group.arrays, tuple(sorted(joined[-1].terms + group.terms)), cells)
        else:
            joined.append(group)
    return joined


def _without(rows: Rows, left_out: Ints) -> Rows:
    """The same rows, but those have no weight."""
    if not len(left_out):
        return rows
    weights, prior_weights = rows.weights.copy(), None if rows.prior_weights is None else rows.prior_weights.copy()
    for one in (weights,) if prior_weights is None else (weights, prior_weights):
        one[left_out] = 0.0
    return replace(rows, weights=weights, prior_weights=prior_weights)


@compiled
def _add_rows(
    table: Floats,
    cells: Places,
    group: int,
    start: int,
    columns: Places,
    runs: Floats,
    shifts: Ints,
    sources: Ints,
    places: Places,
    shared: Floats,
) -> None:
    """To the cell of each row of a block, from `start` on, add its own runs and the `shared` ones of `sources`."""
    target, own, others, count = table.ctypes.data, runs.ctypes.data, shared.ctypes.data, runs.shape[1]
    for row in range(len(runs)):
        top, root = cells[group, np.uint64(start + row)] * table.shape[1], runs[row, 0, 0]
        for run in range(count):
            add_scaled(target, top + shifts[run] + columns[row, run], own, 4 * (row * count + run), root)
        for run in range(len(sources)):
            source = cells[np.uint64(sources[run, 0]), np.uint64(start + row)] + sources[run, 1]
            add_scaled(target, top + places[np.uint64(source)], others, 4 * source, root * root)


@compiled
def _products(table: Floats, places: Places, runs: Floats, size: int) -> Floats:
    """A group's `size` columns with the table's, and then with themselves. The table's first holds the weights."""
    width = table.shape[1]
    products = np.zeros((size, width + size))
    for cell in range(len(table)):
        sums = table[cell]
        for run in range(runs.shape[1]):
            for lane in range(4):
                value, out = runs[cell, run, lane], products[places[cell, run] + lane]
                if value == 0.0:
                    continue
                for column in range(width):
                    out[column] += value * sums[column]
                for other in range(runs.shape[1]):
                    at = 4 * (cell * runs.shape[1] + other)
                    add_scaled(out.ctypes.data, width + places[cell, other], runs.ctypes.data, at, value * sums[0])
    return products

"""The one way over the rows: a function of each partition, and a merge of its values in the table's order.

The function may use only its partition, and its value must not grow with the partition's rows. So the result does not
depend on who runs which partition.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

from ssanova.rows.levels import LevelBook
from ssanova.rows.reader import Chunk, read_chunks
from ssanova.runtime.cluster import Shipment, Value
from ssanova.runtime.threads import Threads
from ssanova.tables import Table
from ssanova.tables.opening import SourceTable, cluster_of
from ssanova.tables.sources.parts import PART_ROWS
from ssanova.terms.planning import Plan

PARTITION_ROWS = PART_ROWS
# Data up to this size are read once and kept. Larger ones are read again for each pass.
KEPT_BYTES = 1 << 27


@dataclass(frozen=True)
class Partition:
    """Consecutive rows that can be read on their own: `table` holds them, and they begin at row `start` of `n_total`.

    `threads` are for the function to share the partition's work among. Partitions may share the factors' `books`.
    """

    table: Table
    plan: Plan
    start: int
    n_total: int
    threads: Threads
    books: Mapping[str, LevelBook]
    _kept: list[Chunk] = field(default_factory=list, repr=False)

    @property
    def is_kept(self) -> bool:
        return self.n_total * len(self.plan.columns) * 8 <= KEPT_BYTES

    def shipped(self) -> Shipment["Partition"]:
        """On a cluster's worker it has one thread, and books of its own."""
        assert isinstance(self.table, SourceTable)
        plan, start, n_total = self.plan, self.start, self.n_total
        shipment = self.table.shipped([column.name for column in plan.columns])
        return shipment.then(lambda table: Partition(table, plan, start, n_total, Threads(), _books(plan)))

    def chunks(self) -> Iterator[Chunk]:
        """In order, a few megabytes at a time."""
        kept = []
        for chunk in self._kept or read_chunks(self.table, self.plan, self.books, self.start, self.threads):
            self.threads.tick(chunk.start / self.n_total)
            if self.is_kept:
                kept.append(chunk)
            yield chunk
        self._kept[:] = kept


def split(table: Table, plan: Plan, threads: Threads) -> list[Partition]:
    """At least one partition. Where they begin depends on the table alone."""
    parts = table.split(PARTITION_ROWS)
    starts = itertools.accumulate((part.n_rows for part in parts), initial=0)
    books = _books(plan)
    return [
        Partition(part, plan, start, table.n_rows, threads, books) for part, start in zip(parts, starts, strict=False)
    ]


def _books(plan: Plan) -> dict[str, LevelBook]:
    return {spec.column.name: LevelBook(spec) for spec in plan.specs if spec.is_factor}


def over_rows(
    partitions: Sequence[Partition], function: Callable[[Partition], Value], merge: Callable[[Value, Value], Value]
) -> Value:
    """`merge` takes the values of earlier rows and of the rows that follow them, and may overwrite the first.

    On this machine one partition at a time has all the threads, so no more than two values are in memory. For a
    cluster, both functions and the values must survive pickling, and should hold little.
    """
    cluster = cluster_of(partitions[0].table)
    if cluster is None:
        return reduce(merge, map(function, partitions))
    return cluster.reduce([one.shipped() for one in partitions], function, merge, partitions[0].threads.tick)

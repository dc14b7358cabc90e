"""The one way over the rows: a function of each partition, and a merge of its values in the table's order.

The function may use only its partition, and its value must not grow with the partition's rows. So the result does not
depend on who runs which partition.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import TypeVar

from ssanova.rows.levels import LevelBook
from ssanova.rows.reader import Chunk, read_chunks
from ssanova.runtime.threads import Threads
from ssanova.tables import Table
from ssanova.terms.planning import Plan

Value = TypeVar("Value")

# Enough that merging two Gram matrices costs about 1% of making one.
PARTITION_ROWS = 1 << 22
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
    books = {spec.column.name: LevelBook(spec) for spec in plan.specs if spec.is_factor}
    return [
        Partition(part, plan, start, table.n_rows, threads, books) for part, start in zip(parts, starts, strict=False)
    ]


def over_rows(
    partitions: Sequence[Partition], function: Callable[[Partition], Value], merge: Callable[[Value, Value], Value]
) -> Value:
    """`merge` takes the values of earlier rows and of the rows that follow them, and may overwrite the first.

    One partition at a time has all the threads, so no more than two values are in memory.
    """
    return reduce(merge, map(function, partitions))

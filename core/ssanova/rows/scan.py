"""The first pass over the rows: counts, ranges, levels, and a uniform sample of bounded size."""

import itertools
import operator
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ssanova.options import KernelBasis
from ssanova.rows.partitions import Partition, over_rows
from ssanova.rows.profiles import LevelCounts, Profile, Range
from ssanova.rows.reader import Labels, RawRows
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.seeds import Purpose, random_stream
from ssanova.terms.planning import Plan

SAMPLE_SIZE = 32_768
# A search for the model looks at more rows, unless they are wide. Where events may be rare, it can need more again.
SEARCHED_ROWS, _SEARCHED_WITH_EVENTS, _SEARCHED_VALUES = 1 << 17, 1 << 19, 1 << 23
# So many runs of three consecutive rows show how neighbours go together, where the sample does not hold all rows.
TRIPLES = 1500
# So many rows with an event, and so many without, are drawn besides for a family that has events.
EVENTS = 4096

Drawn = list[tuple[Floats, RawRows]]


@dataclass
class Scan:
    """What some consecutive partitions hold. `counts` has the usable rows of each, and `profiles` follows `Plan.specs`.

    The k-th usable row of the table has the k-th number of one random stream as its key, and the rows whose keys are
    below `sample_size / n` are the sample. So it does not depend on how the rows are cut up, nor on the rows that are
    left out. `drawn` holds the rows that may yet be in it, with their keys. `drawn_triples` does so for runs of three
    rows, by the key of the first. `by_event` counts the rows whose response is 0 and the others, and `drawn_by_event`
    holds some of each. `response` has the range of the response, with the offset taken out.
    """

    sample_size: int
    used_before: int
    profiles: list[Profile]
    counts: list[int]
    response: Range = field(default_factory=Range)
    missing: Counter[str] = field(default_factory=Counter)
    n_incomplete: int = 0
    drawn: Drawn = field(default_factory=list)
    drawn_triples: Drawn = field(default_factory=list)
    by_event: Ints = field(default_factory=lambda: np.zeros(2, np.int64))
    drawn_by_event: tuple[Drawn, Drawn] = field(default_factory=lambda: ([], []))
    passes: int = 1
    basis_rows: list[RawRows] = field(default_factory=list)

    @property
    def n(self) -> int:
        return sum(self.counts)

    def merge(self, later: "Scan") -> "Scan":
        later._move_to(self)
        for profile, other in zip([*self.profiles, self.response], [*later.profiles, later.response], strict=True):
            profile.merge(other)  # type: ignore[arg-type]
        self.counts += later.counts
        self.missing += later.missing
        self.n_incomplete += later.n_incomplete
        self.drawn += later.drawn
        self.drawn_triples += later.drawn_triples
        self.by_event += later.by_event
        for own, theirs in zip(self.drawn_by_event, later.drawn_by_event, strict=True):
            own += theirs
        self.basis_rows += later.basis_rows
        return self.pruned()

    def pruned(self) -> "Scan":
        """Without the rows that the counts so far rule out, so that it stays small however many rows it has seen."""
        seen = max(self.used_before + self.n, 1)
        _prune(self.drawn, self.sample_size / seen)
        _prune(self.drawn_triples, TRIPLES / seen)
        for drawn, count in zip(self.drawn_by_event, self.by_event, strict=True):
            _prune(drawn, EVENTS / max(count, 1))
        return self

    def _move_to(self, other: "Scan") -> None:
        """On a cluster each partition has its own books of levels."""
        pairs = enumerate(zip(self.profiles, other.profiles, strict=True))
        moves = {
            index: own.move_to(theirs)
            for index, (own, theirs) in pairs
            if isinstance(own, LevelCounts) and isinstance(theirs, LevelCounts)
        }
        drawn = itertools.chain(self.drawn, self.drawn_triples, *self.drawn_by_event)
        if moves:
            for rows in (*(rows for _, rows in drawn), *self.basis_rows):
                rows.values[:] = [
                    moves[index](one) if isinstance(one, Labels) else one for index, one in enumerate(rows.values)
                ]

    def sample(self) -> list[RawRows]:
        return below(self.drawn, self.sample_size / self.n)

    def triples(self) -> list[RawRows]:
        return below(self.drawn_triples, TRIPLES / self.n) if self.n > self.sample_size else []


def below(drawn: Drawn, share: float) -> list[RawRows]:
    return [rows if (keys < share).all() else rows.take(keys < share) for keys, rows in drawn]


def _prune(drawn: Drawn, share: float) -> None:
    """What stays is joined into one piece, since many small ones are slow to send."""
    keys, rows = [keys[keys < share] for keys, _ in drawn], below(drawn, share)
    drawn[:] = [(np.concatenate(keys), RawRows.concatenate(rows))] if len(rows) > 1 else zip(keys, rows, strict=True)


def scan(partitions: Sequence[Partition]) -> Scan:
    """A partition's keys depend on how many usable rows come before it, and the first guess is that all are usable.

    Where that was wrong, the scan runs once more.
    """

    def run(used_before: list[int]) -> Scan:
        by_start = {partition.start: count for partition, count in zip(partitions, used_before, strict=True)}
        return over_rows(partitions, lambda one: scan_partition(one, by_start[one.start]), Scan.merge)

    guess = [partition.start for partition in partitions]
    found = run(guess)
    exact = list(itertools.accumulate(found.counts[:-1], initial=0))
    return found if exact == guess else replace(run(exact), passes=2)


def scan_partition(partition: Partition, used_before: int) -> Scan:
    plan = partition.plan
    books, names = partition.books, [spec.column.name for spec in plan.specs]
    profiles = [LevelCounts(name, books[name], plan.limits) if name in books else Range() for name in names]
    found = Scan(sample_size(plan, partition.n_total), used_before, list(profiles), [0])
    random, wanted = random_stream(plan.options.seed, Purpose.SCAN_SAMPLE, skip=used_before), _wanted_rows(plan)

    def draw(rows: RawRows) -> None:
        keys = random.random(len(rows))
        chosen = np.flatnonzero(keys < found.sample_size / (used_before + found.n))
        found.drawn.append((keys, rows) if len(chosen) == len(rows) else (keys[chosen], rows.take(chosen)))
        if partition.n_total > found.sample_size:
            firsts = chosen[(keys[chosen] < TRIPLES / (used_before + found.n)) & (chosen < len(rows) - 2)]
            found.drawn_triples.append((keys[firsts].repeat(3), rows.take((firsts[:, None] + np.arange(3)).ravel())))
        if plan.family.has_events:
            has_event = rows.response > 0
            for kind, is_kind in enumerate((~has_event, has_event)):
                found.by_event[kind] += np.count_nonzero(is_kind)
                chosen = np.flatnonzero(is_kind & (keys < EVENTS / max(found.by_event[kind], 1)))
                found.drawn_by_event[kind].append((keys[chosen], rows.take(chosen)))

    for chunk in partition.chunks():
        found.counts[0] += len(chunk.rows)
        found.missing += chunk.missing
        found.n_incomplete += chunk.n_incomplete
        if wanted is not None:
            found.basis_rows.append(chunk.rows.take(chunk.locate(wanted)))
        if len(chunk.rows):
            adders: list[Callable[[Any], None]] = [draw, *(one.add for one in profiles), found.response.add]
            arguments = [chunk.rows, *chunk.rows.values, _net_response(plan, chunk.rows)]
            partition.threads.map(operator.call, map(partial, adders, arguments))
    return found.pruned()


def _net_response(plan: Plan, rows: RawRows) -> Floats:
    if rows.offset is None or plan.family.link.name != "log":
        return rows.response
    return rows.response / plan.family.link.mean(rows.offset)


def sample_size(plan: Plan, n_rows: int) -> int:
    """Room for the largest subsample that a selector may draw, and for a search."""
    subsample = getattr(plan.options.selector, "subsample_size", None) or 50 * n_rows**0.25
    searched = min(
        _SEARCHED_WITH_EVENTS if plan.family.has_events else SEARCHED_ROWS, _SEARCHED_VALUES // len(plan.columns)
    )
    return max(SAMPLE_SIZE, int(5 * subsample), searched if plan.options.search else 0)


def _wanted_rows(plan: Plan) -> Ints | None:
    basis = plan.options.basis
    if not isinstance(basis, KernelBasis) or basis.rows is None:
        return None
    return np.unique(basis.rows)

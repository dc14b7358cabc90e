"""The rows that a fit uses, with the values that it needs and a positive weight, a chunk at a time."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any

import numpy as np
import pyarrow as pa

from ssanova.errors import InputError
from ssanova.rows import columns
from ssanova.rows.computed import Computed
from ssanova.rows.levels import MISSING, LevelBook
from ssanova.runtime.arrays import Floats, Ints, Mask
from ssanova.runtime.threads import Threads
from ssanova.tables import Table
from ssanova.tables.opening import with_factors
from ssanova.terms.planning import Plan

_CHUNK_VALUES = 1 << 21
_CHUNK_ROWS = 1 << 17


@dataclass(frozen=True)
class Labels:
    """A factor's values, as each row's place in a book."""

    book: LevelBook
    places: Ints

    def __getitem__(self, rows: Ints | Mask) -> "Labels":
        return Labels(self.book, self.places[rows])


def is_missing(values: Floats | Labels) -> Mask:
    return values.places == MISSING if isinstance(values, Labels) else np.isnan(values)


@dataclass(frozen=True)
class RawRows:
    """Usable rows in the data's own units. `values` follows `Plan.specs`, and has missing ones if they are kept.

    For least squares the offset is already out of the response, and `offset` is None.
    `series` holds a number that stands for each row's value of `Plan.series`, the same in every chunk.
    """

    values: list[Floats | Labels]
    response: Floats
    weights: Floats | None
    offset: Floats | None
    series: Ints | None

    def __len__(self) -> int:
        return len(self.response)

    def take(self, rows: Ints | Mask) -> "RawRows":
        optional: list[Any] = [None if one is None else one[rows] for one in (self.weights, self.offset, self.series)]
        return RawRows([values[rows] for values in self.values], self.response[rows], *optional)

    @classmethod
    def concatenate(cls, parts: Sequence["RawRows"]) -> "RawRows":
        """The labels of one factor must be from one book."""

        def joined(pieces: Sequence[Any]) -> Any:
            if isinstance(pieces[0], Labels):
                return Labels(pieces[0].book, np.concatenate([one.places for one in pieces]))
            return None if pieces[0] is None else np.concatenate(pieces)

        values, *others = zip(*(vars(part).values() for part in parts), strict=True)
        return cls([joined(pieces) for pieces in zip(*values, strict=True)], *map(joined, others))


@dataclass(frozen=True)
class Chunk:
    """What the table's rows `start` to `stop` gave. `usable` marks those that are in `rows`, unless all are.

    `missing` counts the missing values of each column, and `n_incomplete` the rows that have any.
    """

    rows: RawRows
    start: int
    stop: int
    usable: Mask | None
    missing: Counter[str]
    n_incomplete: int

    def locate(self, table_rows: Ints) -> Ints:
        """The places in `rows` of those of the table's rows that this chunk covers."""
        own = table_rows[(self.start <= table_rows) & (table_rows < self.stop)] - self.start
        if self.usable is None:
            return own
        for row in own[~self.usable[own]] + self.start:
            raise InputError(
                "unusable_row",
                f"The basis's `rows` name row {row:,}, which has a missing value or weight 0. Choose another.",
            )
        return np.cumsum(self.usable)[own] - 1


def read_chunks(
    table: Table, plan: Plan, books: Mapping[str, LevelBook], start: int, threads: Threads
) -> Iterator[Chunk]:
    """`table` may be a part of the user's table, with `start` rows before it. `books` has each factor's."""
    names, transforms = [column.name for column in plan.columns], plan.transforms
    coded = {
        column.name
        for column in (*(spec.column for spec in plan.specs), plan.series, plan.response_levels and plan.response)
        if column and column.name not in transforms
    } - {spec.column.name for spec in plan.specs if not spec.is_factor}
    coded |= transforms.factor_sources
    # A factor that has a second role is needed as more than its places.
    others = {*(column.name for column in plan.roles), *transforms.sources, *transforms.expressions}
    readers = {name: book.read for name, book in books.items() if name not in others}
    table = with_factors(table, coded, threads, readers)
    for batch in table.batches(names, max(min(_CHUNK_VALUES // len(names), _CHUNK_ROWS), 1024)):
        yield _chunk(batch, plan, books, start)
        start += batch.num_rows


def _labels(array: pa.Array, book: LevelBook) -> Labels:
    return Labels(book, array.to_numpy() if pa.types.is_integer(array.type) else book.of_converted(array))


def _chunk(table_rows: pa.RecordBatch, plan: Plan, books: Mapping[str, LevelBook], start: int) -> Chunk:
    batch = Computed(plan.transforms, table_rows, start)
    is_counted = plan.transforms.expression(plan.response.name).function == "cbind"
    # A negative count is named as such, and not by the weight that it gives.
    response = _response(batch[plan.response.name], None) if is_counted else None
    weights = columns.numbers(batch[plan.weights.name]) if plan.weights else None
    usable: Mask | None = None
    if weights is not None and plan.weights is not None:
        _refuse(weights < 0, plan.weights.name, start, "negative_weight", "is negative. Weights must be 0 or more")
        usable = None if weights.all() else weights != 0
    batch.checked = True if usable is None else usable
    for name, source in plan.transforms.sources.items():
        if source.type == "number" and name not in plan.transforms.factor_sources:
            _missing(name, columns.numbers(batch[name]), usable, start)

    values: list[Floats | Labels] = [
        _labels(batch[name], books[name]) if name in books else columns.numbers(batch[name])
        for name in (spec.column.name for spec in plan.specs)
    ]
    response = _response(batch[plan.response.name], plan.response_levels) if response is None else response
    offset = columns.numbers(batch[plan.offset.name]) if plan.offset else None
    named = {spec.column.name: column for spec, column in zip(plan.specs, values, strict=True)}
    for role, numbers in ((plan.response, response), (plan.weights, weights), (plan.offset, offset)):
        if role is not None and numbers is not None:
            named[role.name] = numbers
    series = None
    if plan.series is not None:
        named[plan.series.name], series = _series(batch[plan.series.name])

    gaps = {name: gap for name, column in named.items() if (gap := _missing(name, column, usable, start)) is not None}
    gaps = gaps and {column.name: gaps[column.name] for column in plan.needed if column.name in gaps}
    n_incomplete = 0
    if gaps:
        incomplete = np.logical_or.reduce(list(gaps.values()))
        usable, n_incomplete = ~incomplete if usable is None else usable & ~incomplete, int(incomplete.sum())
    if not plan.options.is_least_squares:
        _require_possible(plan, response, usable, start)
    elif offset is not None:
        with np.errstate(invalid="ignore"):
            response, offset = response - offset, None
    rows = RawRows(values, response, weights, offset, series)
    missing = Counter({name: int(gap.sum()) for name, gap in gaps.items()})
    rows = rows if usable is None else rows.take(usable)
    return Chunk(rows, start, start + table_rows.num_rows, usable, missing, n_incomplete)


def _response(array: pa.Array, levels: tuple[str, str] | None) -> Floats:
    if levels is None:
        return columns.numbers(array)
    found, places = columns.levels(array)
    return np.array([np.nan if level is None else float(level == levels[1]) for level in found])[places]


def _require_possible(plan: Plan, response: Floats, usable: Mask | None, start: int) -> None:
    bad = plan.family.impossible(response) & (True if usable is None else usable)
    reason = (
        f"is {response[bad.argmax()]:.12g}, and a `{plan.options.family.name}` response must be {plan.family.allowed}"
    )
    _refuse(bad, plan.response.name, start, "invalid_response", reason)


def _series(array: pa.Array) -> tuple[Floats, Ints]:
    """Numbers that are NaN where a value is missing, and the series."""
    if not pa.types.is_dictionary(array.type):
        numbers = columns.numbers(array)
        return numbers, (numbers + 0.0).view(np.int64)
    levels, places = columns.levels(array)
    digests = b"".join(blake2b((level or "").encode(), digest_size=8).digest() for level in levels)
    return np.array([np.nan if level is None else 0.0 for level in levels])[places], np.frombuffer(digests, np.int64)[
        places
    ]


def _missing(name: str, column: Floats | Labels, weighted: Mask | None, start: int) -> Mask | None:
    """Which of the rows that have a weight lack a value, if any do."""
    if isinstance(column, Labels):
        missing = column.places == MISSING
    elif np.isfinite(column).all():
        return None
    else:
        infinite, missing = np.isinf(column) if weighted is None else np.isinf(column) & weighted, np.isnan(column)
        _refuse(infinite, name, start, "infinite_value", "is infinite. Remove the row or leave the value empty")
    missing = missing if weighted is None else missing & weighted
    return missing if missing.any() else None


def _refuse(bad: Mask, name: str, start: int, code: str, reason: str) -> None:
    if bad.any():
        raise InputError(code, f"`{name}` in row {start + int(bad.argmax()) + 1:,} {reason}.", name)

"""The rows that a fit uses, complete and of positive weight, a chunk at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ssanova import columns
from ssanova.arrays import Floats, Ints, Mask
from ssanova.errors import InputError
from ssanova.planning import Plan
from ssanova.tables import Table

_CHUNK_VALUES = 1 << 21
_CHUNK_ROWS = 1 << 17
# Data up to this size are read once and kept. Larger ones are read again for each pass.
_KEPT_BYTES = 1 << 27


@dataclass(frozen=True)
class Rows:
    """Rows ready for a basis: `points[v, i]` is u or a level's code, and `response` is centred and scaled."""

    points: Floats
    response: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.response)

    def take(self, rows: Ints | slice) -> "Rows":
        return Rows(np.ascontiguousarray(self.points[:, rows]), self.response[rows].copy(), self.weights[rows].copy())


@dataclass(frozen=True)
class Chunk:
    """Usable rows in the data's units. A factor's values are places in `Reader.levels`.

    The table's rows `start` to `stop` gave them, and `usable` marks which, unless all did.
    """

    values: list[Floats]
    response: Floats
    weights: Floats | None
    start: int
    stop: int
    usable: Mask | None

    def __len__(self) -> int:
        return len(self.response)

    def locate(self, table_rows: Ints) -> Ints:
        """The places here of those of the table's rows that this chunk covers."""
        own = table_rows[(self.start <= table_rows) & (table_rows < self.stop)] - self.start
        if self.usable is None:
            return own
        for row in own[~self.usable[own]] + self.start:
            raise InputError(
                "unusable_row",
                f"The basis's `rows` name row {row:,}, which lacks a value or has weight 0. Name another.",
            )
        return np.cumsum(self.usable)[own] - 1

    def take(self, rows: Ints | Mask) -> Floats:
        """One matrix: the values, then the response, then the weights."""
        response = self.response[rows]
        weights = np.ones(len(response)) if self.weights is None else self.weights[rows]
        return np.stack([*(values[rows] for values in self.values), response, weights])


class Reader:
    def __init__(self, table: Table, plan: Plan) -> None:
        self.n_rows = table.n_rows
        self.levels: list[dict[str, int]] = [{} for _ in plan.requests]
        self.missing: dict[str, int] = {}
        self.n_incomplete = 0
        self._table = table
        self._plan = plan
        self._kept: list[Chunk] | None = None

    def chunks(self) -> Iterator[Chunk]:
        if self._kept is not None:
            yield from self._kept
            return
        names = [column.name for column in self._plan.columns]
        keep = self.n_rows * len(names) * 8 <= _KEPT_BYTES
        kept, start = [], 0
        self.missing, self.n_incomplete = {}, 0
        for batch in self._table.batches(names, max(min(_CHUNK_VALUES // len(names), _CHUNK_ROWS), 1024)):
            chunk = self._chunk(batch, start)
            start = chunk.stop
            if keep:
                kept.append(chunk)
            yield chunk
        self._kept = kept if keep else None

    def _chunk(self, batch: pa.RecordBatch, start: int) -> Chunk:
        plan = self._plan
        values = [
            self._places(batch[request.column.name], known)
            if request.is_factor
            else columns.numbers(batch[request.column.name])
            for request, known in zip(plan.requests, self.levels, strict=True)
        ]
        response, weights, offset = (
            None if column is None else columns.numbers(batch[column.name])
            for column in (plan.response, plan.weights, plan.offset)
        )
        assert response is not None
        named = {request.column.name: column for request, column in zip(plan.requests, values, strict=True)}
        for role, column in ((plan.response, response), (plan.weights, weights), (plan.offset, offset)):
            if role is not None and column is not None:
                named[role.name] = column
        usable = self._usable(named, weights, start)
        if usable is not None:
            values, response = [column[usable] for column in values], response[usable]
            weights, offset = (None if column is None else column[usable] for column in (weights, offset))
        if offset is not None:
            response = response - offset
        return Chunk(values, response, weights, start, start + batch.num_rows, usable)

    @staticmethod
    def _places(array: pa.Array, known: dict[str, int]) -> Floats:
        found, places = columns.levels(array)
        lookup = [np.nan if level is None else known.setdefault(level, len(known)) for level in found]
        return np.array(lookup, dtype=np.float64)[places]

    def _usable(self, named: dict[str, Floats], weights: Floats | None, start: int) -> Mask | None:
        weighted = None
        if weights is not None and self._plan.weights is not None:
            _refuse(
                weights < 0, self._plan.weights.name, start, "negative_weight", "is negative. Weights are 0 or more"
            )
            if not weights.all():
                weighted = weights != 0
        incomplete = None
        for name, column in named.items():
            if np.isfinite(column).all():
                continue
            infinite, missing = np.isinf(column), np.isnan(column)
            if weighted is not None:
                infinite, missing = infinite & weighted, missing & weighted
            _refuse(infinite, name, start, "infinite_value", "is infinite. Remove the row or leave the value empty")
            if missing.any():
                self.missing[name] = self.missing.get(name, 0) + int(missing.sum())
                incomplete = missing if incomplete is None else incomplete | missing
        if incomplete is None:
            return weighted
        self.n_incomplete += int(incomplete.sum())
        return ~incomplete if weighted is None else weighted & ~incomplete


def _refuse(bad: Mask, name: str, start: int, code: str, reason: str) -> None:
    if bad.any():
        raise InputError(code, f"`{name}` in row {start + int(bad.argmax()) + 1:,} {reason}.", name)

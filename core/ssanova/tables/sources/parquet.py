"""Parquet files, streamed, reading only the columns that are asked for."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cache, cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import TypeAdapter, ValidationError

from ssanova.errors import InputError
from ssanova.tables.base import Column
from ssanova.tables.names import clean_name
from ssanova.tables.report import ParseReport
from ssanova.tables.sources.base import RawValues, Source, damage_reported

_METADATA_KEY = b"ssanova.columns.v1"


@cache
def _adapter() -> TypeAdapter[list[Column]]:
    return TypeAdapter(list[Column])


def column_metadata(columns: Sequence[Column]) -> dict[bytes, bytes]:
    """The entry by which a canonical file carries its columns."""
    return {_METADATA_KEY: _adapter().dump_json(list(columns))}


class ParquetSource(Source):
    def __init__(self, path: Path) -> None:
        self._path = path
        with damage_reported("Parquet"), pq.ParquetFile(path) as file:
            self._metadata, self._schema = file.metadata, file.schema_arrow
            self._names: list[str] = self._schema.names
        self.labels = [clean_name(name) for name in self._names]
        self._row_groups = range(self._metadata.num_row_groups)
        self.parse = ParseReport("parquet")
        self.stored = self._stored_columns()

    def _stored_columns(self) -> list[Column] | None:
        entry = (self._metadata.metadata or {}).get(_METADATA_KEY)
        if entry is None:
            return None
        try:
            columns = _adapter().validate_json(entry)
        except ValidationError:
            return None
        names = [column.name for column in columns]
        return columns if names == self.labels and len(set(names)) == len(names) else None

    @cached_property
    def n_rows(self) -> int:
        return int(self._metadata.num_rows)

    def split(self, rows: int) -> Sequence[Source]:
        """Between row groups."""
        parts, first, count = [], self._row_groups.start, 0
        for group in self._row_groups:
            count += self._metadata.row_group(group).num_rows
            if count >= rows or (count and group == self._row_groups[-1]):
                parts.append(copy(self))
                parts[-1]._row_groups, parts[-1].n_rows = range(first, group + 1), count
                first, count = group + 1, 0
        return parts or [self]

    def type(self, index: int) -> pa.DataType:
        return self._schema.field(index).type

    def expanded_sizes(self) -> tuple[int, int]:
        with damage_reported("Parquet"):
            groups = [self._metadata.row_group(index) for index in range(self._metadata.num_row_groups)]
            chunks = [
                group.column(index).total_uncompressed_size for group in groups for index in range(group.num_columns)
            ]
        # Runs of one value take next to no room even before compression.
        return max(sum(chunks), 8 * self.n_rows * len(self.labels)), max(chunks, default=0)

    def read(self, indices: Sequence[int], rows: int) -> Iterator[list[RawValues]]:
        names = [self._names[index] for index in indices]
        repeated = len(set(self._names)) < len(self._names)
        # Without these two settings Arrow holds whole row groups, or the whole file, in memory.
        with (
            damage_reported("Parquet"),
            pq.ParquetFile(self._path, metadata=self._metadata, pre_buffer=False, buffer_size=1 << 16) as file,
        ):
            columns, groups = None if repeated else names, list(self._row_groups)
            for batch in file.iter_batches(rows, row_groups=groups, columns=columns, use_threads=False):
                chunks = [batch.column(key) for key in (indices if repeated else names)]
                for name, chunk in zip(names, chunks, strict=True):
                    _check_text(name, chunk)
                if batch.num_rows:
                    yield chunks


def _check_text(name: str, array: pa.Array) -> None:
    try:
        if not pa.types.is_primitive(array.type):
            array.validate(full=True)
    except pa.ArrowInvalid as error:
        raise InputError("damaged_file", f"Column {name!r} of the Parquet file is damaged: {error}.", name) from None

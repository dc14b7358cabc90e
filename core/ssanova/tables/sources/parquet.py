"""Parquet files, streamed, reading only the columns that are asked for."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import TypeAdapter, ValidationError

from ssanova.errors import InputError
from ssanova.runtime.cluster import Shipment
from ssanova.tables.base import Column
from ssanova.tables.locations import Location
from ssanova.tables.names import clean_name
from ssanova.tables.report import ParseReport
from ssanova.tables.sources.base import RawValues, Source, damage_reported, not_for_cluster
from ssanova.tables.sources.parquet_file import ParquetFile

_METADATA_KEY = b"ssanova.columns.v1"


@cache
def _adapter() -> TypeAdapter[list[Column]]:
    return TypeAdapter(list[Column])


def column_metadata(columns: Sequence[Column]) -> dict[bytes, bytes]:
    """The entry by which a canonical file carries its columns."""
    return {_METADATA_KEY: _adapter().dump_json(list(columns))}


def open_parquet(place: Path | Location) -> "ParquetSource":
    file, metadata = ParquetFile.of(place if isinstance(place, Location) else Location.of(place.absolute()), "")
    with damage_reported("Parquet"):
        return ParquetSource([file], schema_of(metadata), expanded_sizes(metadata))


def schema_of(metadata: pq.FileMetaData) -> pa.Schema:
    """With the entries that were added as the file was closed."""
    return metadata.schema.to_arrow_schema().with_metadata(metadata.metadata or {})


def expanded_sizes(metadata: pq.FileMetaData) -> tuple[int, int]:
    """As `Source.expanded_sizes`."""
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    chunks = [group.column(index).total_uncompressed_size for group in groups for index in range(group.num_columns)]
    # Runs of one value take next to no room even before compression.
    return max(sum(chunks), 8 * metadata.num_rows * metadata.num_columns), max(chunks, default=0)


class ParquetSource(Source):
    """The rows of `files`, one after another. `schema` ends with any partition columns."""

    def __init__(self, files: Sequence[ParquetFile], schema: pa.Schema, sizes: tuple[int, int] = (0, 0)) -> None:
        self.files, self._schema, self._sizes = files, schema, sizes
        self._names: list[str] = schema.names
        self.labels = [clean_name(name) for name in self._names]
        self.parse = ParseReport("parquet")
        self.stored = self._stored_columns()

    def _stored_columns(self) -> list[Column] | None:
        entry = (self._schema.metadata or {}).get(_METADATA_KEY)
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
        return sum(sum(file.rows) for file in self.files)

    def split(self, rows: int) -> Sequence[Source]:
        """Between row groups."""
        parts: list[list[ParquetFile]] = [[]]
        count = 0
        for file in self.files:
            first = 0
            for end, own in enumerate(file.rows, 1):
                count += own
                if count >= rows or end == len(file.rows):
                    parts[-1].append(replace(file, groups=file.groups[first:end], rows=file.rows[first:end]))
                    first = end
                if count >= rows:
                    parts.append([])
                    count = 0
        return [self._of(files) for files in (parts if count else parts[:-1])] or [self]

    def _of(self, files: Sequence[ParquetFile]) -> "ParquetSource":
        part = copy(self)
        part.files, part.n_rows = files, sum(sum(file.rows) for file in files)
        return part

    def shipped(self, indices: Sequence[int]) -> Shipment[Source]:
        if self.parse.compression:
            raise not_for_cluster(f"a file that is compressed with {self.parse.compression}")
        return Shipment(partial(ParquetSource, self.files, self._schema.remove_metadata()))

    def type(self, index: int) -> pa.DataType:
        return self._schema.field(index).type

    def expanded_sizes(self) -> tuple[int, int]:
        return self._sizes

    def categories(self, index: int) -> Iterable[RawValues]:
        """Of many files, by the first rows of each."""
        if len(self.files) == 1:
            return super().categories(index)
        return (one for file in self.files for one in islice(self._of([file]).categories(index), 1))

    def read(self, indices: Sequence[int], rows: int) -> Iterator[list[RawValues]]:
        names = [self._names[index] for index in indices]
        repeated = len(set(self._names)) < len(self._names)
        for file in self.files:
            stored = [name for name in names if name not in file.constants]
            for batch in file.read(None if repeated else stored, rows):
                yield [
                    _repeated(file.constants[name], self.type(index), batch.num_rows)
                    if name in file.constants
                    else _checked(batch.column(index if repeated else name), self.type(index), name, file)
                    for index, name in zip(indices, names, strict=True)
                ]


def _repeated(value: str | None, kind: pa.DataType, count: int) -> pa.Array:
    return pa.repeat(pa.scalar(value, pa.string()).cast(kind), count)


def _checked(array: pa.Array, kind: pa.DataType, name: str, file: ParquetFile) -> pa.Array:
    """Valid text, and the table's type where the file has none or has another encoding."""
    try:
        if not pa.types.is_primitive(array.type):
            array.validate(full=True)
    except pa.ArrowInvalid as error:
        subject = f"the Parquet file {file.shown}".rstrip()
        raise InputError("damaged_file", f"Column {name!r} of {subject} is damaged: {error}.", name) from None
    if pa.types.is_null(array.type):
        return pa.nulls(len(array), kind)
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) > pa.types.is_dictionary(kind) else array

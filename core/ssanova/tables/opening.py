"""Any data as a `Table`."""

import operator
import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import TypeGuard

import pyarrow as pa

from ssanova.limits import Limits
from ssanova.runtime.cluster import Cluster, Shipment
from ssanova.runtime.threads import Threads
from ssanova.tables.base import Column, Table
from ssanova.tables.codes import kept, kept_type, to_levels
from ssanova.tables.convert import convert
from ssanova.tables.fields import SourceColumn, TypeDetector, expected_fields, stored_fields
from ssanova.tables.ingestion import write_canonical
from ssanova.tables.locations import Location, is_one_local_file
from ssanova.tables.names import find_column
from ssanova.tables.options import DETECT, ParseOptions
from ssanova.tables.scratch import through_file
from ssanova.tables.sources import open_file
from ssanova.tables.sources.base import RawValues, Source, TableSource, not_for_cluster
from ssanova.tables.sources.dask_frame import DaskSource, is_dask_frame
from ssanova.tables.sources.folder import open_listing
from ssanova.tables.sources.memory import open_memory
from ssanova.tables.sources.parquet import open_parquet
from ssanova.tables.sources.parts import rows_on_cluster

_Reader = Callable[[RawValues, Column, int, bool], pa.Array]


def open_table(
    data: object,
    options: ParseOptions = DETECT,
    expect: Sequence[Column] | None = None,
    limits: Limits | None = None,
    scratch: Path | None = None,
    cluster: Cluster | None = None,
) -> Table:
    """Open a file, a folder, glob or s3:// prefix of Parquet files, a pandas, polars, Arrow or Dask table, a dict of
    columns, a list of rows, or a `Table`. With a `cluster`, passes over its rows run there.

    A column that cannot be read is an error only when it is asked for. With `expect`, the table holds those of the
    expected columns that the data have, under the expected names and read with the expected types, and any value
    that cannot be read so is an error. `scratch` is the folder for temporary files.
    """
    source: Source
    if isinstance(data, Source):
        source = data
    elif isinstance(data, str | os.PathLike) and not is_one_local_file(data):
        source = open_listing(Location.of(data).listing(), limits or Limits())
    elif is_dask_frame(data):
        source = DaskSource(data, cluster)
    elif isinstance(data, str | os.PathLike):
        expected = None if expect is None else [column.name for column in expect]
        source = open_file(Path(data).expanduser(), options, expected, limits, scratch)
    elif _is_table(data):
        if cluster is not None:
            raise not_for_cluster("a table that is already open")
        if isinstance(data, SourceTable) and expect is None and not options.types and not options.na_values:
            return data
        source = TableSource(data.lossless() if isinstance(data, SourceTable) else data)
    else:
        source = open_memory(data)
    if expect is not None:
        return SourceTable(source, lambda: expected_fields(source, expect, options))
    if source.parses:
        if cluster is not None:
            raise not_for_cluster(f"a file in the format {source.parse.format}")
        return through_file(scratch, lambda path: _parsed_once(source, options, path))
    return SourceTable(
        source, lambda: stored_fields(source, options) or _typed_fields(source, options, cluster), cluster=cluster
    )


def with_factors(
    table: Table, names: Collection[str], threads: Threads | None = None, readers: Mapping[str, _Reader] | None = None
) -> Table:
    """The same table, but those of its number columns come as categories, so that no float rounds a code.

    Finding the levels of text is most of the work of reading, so `threads` share the columns. Some of the names may
    have `readers` of their own, which a table of another kind does not use.
    """
    if not names or not isinstance(table, SourceTable):
        return table
    return table.read_with({**dict.fromkeys(names, to_levels), **(readers or {})}, threads)


def cluster_of(table: Table) -> Cluster | None:
    return table.cluster if isinstance(table, SourceTable) else None


def _kept(source: Source, index: int, chunk: RawValues, column: Column, start: int, strict: bool) -> pa.Array:
    return kept(chunk, convert(chunk, column, start, strict), column, kept_type(column, source.type(index)))


def _is_table(data: object) -> TypeGuard[Table]:
    # A frame has an attribute for each of its columns, so ask the class.
    return callable(getattr(type(data), "batches", None))


def _typed_fields(source: Source, options: ParseOptions, cluster: Cluster | None) -> list[SourceColumn]:
    detector = TypeDetector(source, options)
    detector.read_evidence(cluster)
    return detector.fields()


def _parsed_once(text: Source, options: ParseOptions, path: Path) -> Table:
    """A fit reads its rows several times, so text goes to a temporary Parquet file."""
    report, unread = write_canonical(text, path, options)
    source = open_parquet(path)
    # A table has no warnings of its own, so those on the file go with every column.
    columns = [replace(each.column, warnings=(*text.notices, *each.warnings)) for each in report.columns]
    return SourceTable(
        source, lambda: [*(SourceColumn(index, column) for index, column in enumerate(columns)), *unread]
    )


class SourceTable:
    """A source's columns, typed when first needed and converted as they are read.

    It may be a part of a larger table, with `start` rows before it. `readers` take the place of `convert`, by name.
    """

    def __init__(
        self,
        source: Source,
        fields: Callable[[], list[SourceColumn]],
        start: int = 0,
        readers: Mapping[str, _Reader] | None = None,
        threads: Threads | None = None,
        cluster: Cluster | None = None,
    ) -> None:
        self.cluster = cluster
        self._found: dict[str, SourceColumn] | None = None
        self._threads = threads or Threads()
        self._source, self._find_fields, self._start, self._readers = source, fields, start, readers or {}

    def read_with(self, readers: Mapping[str, _Reader], threads: Threads | None = None) -> Table:
        return SourceTable(self._source, lambda: list(self._fields.values()), self._start, readers, threads)

    def lossless(self) -> Table:
        """For reading again with other types."""
        readable = [field for field in self._fields.values() if field.problem is None]
        return self.read_with({field.column.name: partial(_kept, self._source, field.index) for field in readable})

    @property
    def _fields(self) -> dict[str, SourceColumn]:
        """Not a `cached_property`: in Python 3.11 all tables would share its lock, and this may wait for a cluster."""
        if self._found is None:
            self._found = {field.column.name: field for field in self._find_fields()}
        return self._found

    @property
    def columns(self) -> tuple[Column, ...]:
        return tuple(field.column for field in self._fields.values())

    @property
    def n_rows(self) -> int:
        return self._source.n_rows

    def split(self, rows: int) -> Sequence[Table]:
        parts = self._source.split(rows if self.cluster is None else rows_on_cluster(self.n_rows, rows))
        starts = accumulate((part.n_rows for part in parts), initial=self._start)
        fields = list(self._fields.values())
        pairs = zip(parts, starts, strict=False)
        return [SourceTable(part, lambda: fields, start, self._readers, cluster=self.cluster) for part, start in pairs]

    def shipped(self, names: Sequence[str]) -> Shipment[Table]:
        """How a cluster's worker gets a table of those columns."""
        fields, start = [self._fields[name] for name in names], self._start
        shipment = self._source.shipped([field.index for field in fields if field.problem is None])
        return shipment.then(lambda source: SourceTable(source, lambda: fields, start))

    def batches(self, names: Sequence[str], rows: int) -> Iterator[pa.RecordBatch]:
        fields = [self._fields.get(name) or self._fields[find_column(name, self._fields)] for name in names]
        for field in fields:
            if field.problem is not None:
                raise field.problem
        if not fields:
            for start in range(0, self.n_rows, rows):
                yield pa.record_batch([pa.nulls(min(rows, self.n_rows - start))], names=[""]).select([])
            return
        start = self._start
        for chunks in self._source.read([field.index for field in fields], rows):
            tasks = [
                partial(self._readers.get(field.column.name, convert), chunk, field.column, start, field.strict)
                for chunk, field in zip(chunks, fields, strict=True)
            ]
            arrays = self._threads.map(operator.call, tasks)
            yield pa.RecordBatch.from_arrays(arrays, names=list(names))
            start += len(chunks[0])

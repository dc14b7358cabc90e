"""Streaming a user's file into canonical Parquet."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import pyarrow as pa

from ssanova.errors import InputError, Notice
from ssanova.limits import Limits
from ssanova.tables.codes import kept, kept_type
from ssanova.tables.convert import as_text, convert
from ssanova.tables.fields import SourceColumn, TypeDetector, stored_fields
from ssanova.tables.options import DETECT, ParseOptions
from ssanova.tables.report import TableReport
from ssanova.tables.sources import open_file
from ssanova.tables.sources.base import BATCH_ROWS, RawValues, Source
from ssanova.tables.summary import Summariser
from ssanova.tables.writer import CanonicalWriter

_CELLS_A_BATCH = 1 << 21


def ingest(
    source: Path, destination: Path, options: ParseOptions = DETECT, limits: Limits | None = None
) -> TableReport:
    """Read a file of any supported format, and write it as Parquet that holds its columns' types and warnings.

    Memory does not grow with the file. If this raises, there is no file at `destination`.
    """
    try:
        report, unread = write_canonical(
            open_file(Path(source), options, limits=limits, scratch=Path(destination).parent),
            Path(destination),
            options,
        )
        require_usable(report, unread)
    except BaseException:
        Path(destination).unlink(missing_ok=True)
        raise
    return report


def write_canonical(source: Source, destination: Path, options: ParseOptions) -> tuple[TableReport, list[SourceColumn]]:
    """Write the columns that can be read, and return their report and the columns that cannot.

    The first batch nearly always shows the types, so the file is written while the evidence is gathered. Only where
    later rows overturn a decision is it read a second time.
    """
    detector = TypeDetector(source, options)
    stored = stored_fields(source, options)
    batches = _with_evidence(source, detector)
    first = next(batches, None)
    fields = stored or detector.fields()
    with _Output(destination, source, fields) as output:
        for chunks, plain in chain([first] if first else [], batches):
            output.try_add(chunks, plain)
        fields = stored or detector.fields()
        if output.serves(fields):
            return output.finish(source, fields, detector.notices)
    with _Output(destination, source, fields) as output:
        for chunks in _read_all(source):
            output.add(chunks, {})
        return output.finish(source, fields, detector.notices)


def _read_all(source: Source) -> Iterator[list[RawValues]]:
    width = len(source.labels)
    return source.read(range(width), batch_rows(width))


def batch_rows(n_columns: int) -> int:
    return max(1, min(4 * BATCH_ROWS, _CELLS_A_BATCH // max(n_columns, 1)))


def _with_evidence(
    source: Source, detector: TypeDetector
) -> Iterator[tuple[list[RawValues], dict[int, pa.Array | None]]]:
    """Each batch, with those of its columns that were already read as plain numbers."""
    for chunks in _read_all(source):
        yield (
            chunks,
            {index: evidence.add(as_text(chunks[index])) for index, evidence in detector.evidence_by_column.items()},
        )


def _readable(fields: Sequence[SourceColumn]) -> list[SourceColumn]:
    return [replace(field, column=replace(field.column, warnings=())) for field in fields if field.problem is None]


class _Output:
    """One attempt at writing the table, with one choice of types."""

    def __init__(self, destination: Path, source: Source, fields: Sequence[SourceColumn]) -> None:
        self._fields = _readable(fields)
        self._summarisers = [Summariser() for _ in self._fields]
        self._types = [kept_type(field.column, source.type(field.index)) for field in self._fields]
        self._writer = CanonicalWriter(destination, [field.column for field in self._fields], self._types)
        self._n_rows = 0
        self._failed = False

    def __enter__(self) -> "_Output":
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()

    def add(self, chunks: Sequence[RawValues], plain: dict[int, pa.Array | None]) -> None:
        arrays = []
        for field, summariser, kind in zip(self._fields, self._summarisers, self._types, strict=True):
            chunk, column = chunks[field.index], field.column
            if column.type == "number" and column.decimal == "." and plain.get(field.index) is not None:
                chunk = plain[field.index]
            converted = convert(chunk, column, self._n_rows, field.strict)
            summariser.add(converted)
            arrays.append(kept(chunks[field.index], converted, column, kind))
        self._writer.write(arrays)
        self._n_rows += len(chunks[0])

    def try_add(self, chunks: Sequence[RawValues], plain: dict[int, pa.Array | None]) -> None:
        """Add a batch under types that may yet change. An error counts only if it comes again with the final ones."""
        if not self._failed:
            try:
                self.add(chunks, plain)
            except InputError:
                self._failed = True

    def serves(self, fields: Sequence[SourceColumn]) -> bool:
        return not self._failed and _readable(fields) == self._fields

    def finish(
        self, source: Source, fields: Sequence[SourceColumn], notices: Sequence[Notice]
    ) -> tuple[TableReport, list[SourceColumn]]:
        report, unread = report_of(source, fields, self._summarisers, self._n_rows, notices)
        self._writer.finish([summary.column for summary in report.columns])
        return report, unread


def report_of(
    source: Source,
    fields: Sequence[SourceColumn],
    summarisers: Sequence[Summariser],
    n_rows: int,
    notices: Sequence[Notice],
) -> tuple[TableReport, list[SourceColumn]]:
    """`summarisers` are those of the fields that can be read. The others come with the report."""
    columns = [field.column for field in fields if field.problem is None]
    unread = [field for field in fields if field.problem is not None]
    summaries = tuple(each.summary(column) for each, column in zip(summarisers, columns, strict=True))
    parse = source.parse
    if source.untyped:
        orders = {column.day_first for column in columns} - {None}
        decimal = "," if any(column.decimal == "," for column in columns) else "."
        parse = replace(parse, decimal=decimal, day_first=orders.pop() if len(orders) == 1 else None)
    warnings = (
        *source.notices,
        *notices,
        *(Notice("unusable_column", f"{field.problem} It is left out.", field.column.name) for field in unread),
        *(notice for summary in summaries for notice in summary.warnings),
    )
    return TableReport(n_rows, summaries, parse, warnings), unread


def require_usable(report: TableReport, unread: Sequence[SourceColumn]) -> None:
    for field in unread:
        if field.problem is not None and field.problem.code != "unusable_column":
            raise field.problem
    if not report.columns:
        raise InputError("empty_table", "The file has no column of numbers, text, booleans or dates.")
    if not report.n_rows:
        raise InputError("empty_table", "The file has column names but no rows.")

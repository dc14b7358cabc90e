"""Parquet files that stay where they are: what they hold, found once, and a table that reads them so."""

from collections.abc import Sequence
from functools import partial

from ssanova.errors import InputError
from ssanova.runtime.cluster import Cluster
from ssanova.tables.base import Column, Table
from ssanova.tables.convert import convert
from ssanova.tables.fields import SourceColumn, TypeDetector
from ssanova.tables.ingestion import batch_rows, report_of, require_usable
from ssanova.tables.names import unique_names
from ssanova.tables.opening import SourceTable
from ssanova.tables.options import ParseOptions
from ssanova.tables.report import TableReport
from ssanova.tables.sources.base import Source
from ssanova.tables.sources.parts import over_parts
from ssanova.tables.summary import Summariser


def survey(source: Source, options: ParseOptions, cluster: Cluster | None) -> TableReport:
    """As `ingest`, but nothing is written."""
    if options.sheet is not None:
        raise InputError("no_sheets", "The source is not a workbook, so it has no sheets. Leave out sheet.")
    detector = TypeDetector(source, options)
    detector.read_evidence(cluster)
    fields = detector.fields()
    readable = [field for field in fields if field.problem is None]
    indices, summarise = [field.index for field in readable], partial(_summarisers, readable)
    summarisers = over_parts(source, indices, summarise, _merged, cluster) if readable else []
    report, unread = report_of(source, fields, summarisers, source.n_rows, detector.notices)
    require_usable(report, unread)
    return report


def as_surveyed(source: Source, columns: Sequence[Column], cluster: Cluster | None) -> Table:
    """The survey has refused or counted every value that its column's type cannot read."""
    names = unique_names(source.labels)[0]
    return SourceTable(source, lambda: [SourceColumn(names.index(one.name), one) for one in columns], cluster=cluster)


def _summarisers(fields: Sequence[SourceColumn], start: int, source: Source) -> list[Summariser]:
    found = [Summariser() for _ in fields]
    for chunks in source.read([field.index for field in fields], batch_rows(len(fields))):
        for summariser, field, chunk in zip(found, fields, chunks, strict=True):
            summariser.add(convert(chunk, field.column, start, field.strict))
        start += len(chunks[0])
    return found


def _merged(earlier: list[Summariser], later: list[Summariser]) -> list[Summariser]:
    return [one.merge(other) for one, other in zip(earlier, later, strict=True)]

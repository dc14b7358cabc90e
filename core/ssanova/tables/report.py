"""What reading a file found: its size, its columns and how it was written."""

from dataclasses import dataclass, fields
from typing import Literal

from ssanova.errors import Notice
from ssanova.tables.base import Clock, Column, ColumnType, Precision

Format = Literal["csv", "parquet", "arrow", "json", "xlsx", "xls", "ods", "memory"]


@dataclass(frozen=True)
class ParseReport:
    """How a file was read. What does not apply to its format is None. `csv` is any delimited text."""

    format: Format
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    day_first: bool | None = None
    sheet: str | None = None
    compression: Literal["gzip", "zip"] | None = None


@dataclass(frozen=True)
class ColumnSummary:
    """A `Column` and figures on its values.

    `min` and `max` are finite numbers, or ISO 8601 text for a datetime. `n_levels` is a category's number of
    levels, None past 100,000, and `levels` are its first few in alphabetical order. `n_distinct` counts a
    number's values, and is None past 1,000.
    """

    name: str
    type: ColumnType
    n_missing: int
    min: float | str | None = None
    max: float | str | None = None
    n_infinite: int = 0
    n_distinct: int | None = None
    n_levels: int | None = None
    levels: tuple[str, ...] = ()
    day_first: bool | None = None
    decimal: Literal[".", ","] = "."
    grouped: bool | None = False
    unit: str = ""
    na_values: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    precision: Precision = "float64"
    duration: Clock | None = None
    order: tuple[str, ...] = ()

    @property
    def column(self) -> Column:
        return Column(**{field.name: getattr(self, field.name) for field in fields(Column)})


@dataclass(frozen=True)
class TableReport:
    """The result of `ingest`. `warnings` holds the file's and those of every column."""

    n_rows: int
    columns: tuple[ColumnSummary, ...]
    parse: ParseReport
    warnings: tuple[Notice, ...]

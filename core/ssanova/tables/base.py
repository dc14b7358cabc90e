"""The one shape in which the rest of the library sees a user's data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import pyarrow as pa

from ssanova.errors import Notice

ColumnType = Literal["number", "category", "boolean", "datetime"]
Precision = Literal["float16", "float32", "float64", "exact"]
Clock = Literal["h:mm", "m:ss"]


@dataclass(frozen=True)
class Column:
    """A column's name and type, and what is needed to read further values of it in the same way.

    `day_first` settles a date such as 01/02/2024. `decimal` and `grouped` (whether the other mark separates
    thousands; None if that is unknown) settle a number such as 1,234. `unit` is the currency or per cent sign
    that its numbers may carry, and `na_values` are the user's own marks for a missing value.

    `precision` is that of the source's numbers, and `exact` where they may have more digits than a float. `duration`
    marks a number of seconds, and settles a value such as 12:34. `order` holds the levels of an ordered category.
    """

    name: str
    type: ColumnType
    day_first: bool | None = None
    warnings: tuple[Notice, ...] = ()
    decimal: Literal[".", ","] = "."
    grouped: bool | None = False
    unit: str = ""
    na_values: tuple[str, ...] = ()
    precision: Precision = "float64"
    duration: Clock | None = None
    order: tuple[str, ...] = ()


class Table(Protocol):
    """Typed columns that can be read any number of times, in bounded memory."""

    @property
    def columns(self) -> tuple[Column, ...]: ...

    @property
    def n_rows(self) -> int: ...

    def batches(self, names: Sequence[str], rows: int) -> Iterator[pa.RecordBatch]:
        """The named columns, in that order, at most `rows` rows at a time.

        A number is float64, where null and NaN are both missing. A category is a dictionary of strings, which
        may differ between batches. A boolean is bool. A datetime is timestamp[us], in UTC, with no zone.
        """
        ...

    def split(self, rows: int) -> Sequence["Table"]:
        """One or more tables of consecutive rows that can be read on their own, of about `rows` rows if possible."""
        ...

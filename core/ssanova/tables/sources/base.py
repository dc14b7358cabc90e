"""What every format provides: labelled columns of raw values, in batches."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeAlias

import pyarrow as pa

from ssanova.errors import InputError, Notice
from ssanova.runtime.cluster import Shipment
from ssanova.tables.base import Column, Precision, Table
from ssanova.tables.report import ParseReport

BATCH_ROWS = 1 << 16
SAMPLE_SIZE = 32

# Python objects of mixed types stay a list, since Arrow would have to change some of them.
RawValues: TypeAlias = "pa.Array | list[Any]"


class Source(ABC):
    """Columns by position. `labels` may be empty or repeated. `stored` holds their types, if known already.

    One that `parses` is slow to read again. In an `untyped` one, being text says nothing of a value.
    """

    labels: Sequence[str]
    parse: ParseReport
    stored: Sequence[Column] | None = None
    parses = False
    untyped = False

    @abstractmethod
    def type(self, index: int) -> pa.DataType:
        """The type of a column's chunks. A list of mixed objects counts as a string."""

    @abstractmethod
    def read(self, indices: Sequence[int], rows: int) -> Iterator[list[RawValues]]:
        """Those columns, from 1 to `rows` rows at a time."""

    @cached_property
    def n_rows(self) -> int:
        return sum(len(chunks[0]) for chunks in self.read([0], BATCH_ROWS)) if self.labels else 0

    def split(self, rows: int) -> Sequence["Source"]:
        """As `Table.split`. A format that must be read from its beginning stays whole."""
        return [self]

    def shipped(self, indices: Sequence[int]) -> Shipment["Source"]:
        """How a cluster's worker gets a source from which it can read those columns."""
        raise not_for_cluster(f"a file in the format {self.parse.format}")

    @property
    def notices(self) -> Sequence[Notice]:
        """Warnings about the file, complete once it has been read."""
        return ()

    def expanded_sizes(self) -> tuple[int, int]:
        """What a compressed format declares of its bytes in memory: in all, and the most that is read at once."""
        return 0, 0

    def precision(self, index: int) -> Precision:
        """That of a column's numbers."""
        kind = self.type(index)
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        if pa.types.is_decimal(kind) or kind in (pa.int64(), pa.uint64()):
            return "exact"
        return "float32" if kind == pa.float32() else "float16" if kind == pa.float16() else "float64"

    def categories(self, index: int) -> Iterable[RawValues]:
        """The categories of an ordered column, in their order. Each batch may have its own."""
        kind = self.type(index)
        if not (pa.types.is_dictionary(kind) and kind.ordered):
            return ()
        return (chunk.dictionary for (chunk,) in self.read([index], BATCH_ROWS) if not isinstance(chunk, list))

    def sample(self, index: int) -> Sequence[object]:
        """A few of a column's values, found cheaply."""
        return next((spread(chunks[0]) for chunks in self.read([index], 4096)), [])


class TableSource(Source):
    """A table that is to be read again with other types."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.stored = table.columns
        self.labels = [column.name for column in table.columns]
        self.parse = ParseReport("memory")

    @cached_property
    def n_rows(self) -> int:
        return self._table.n_rows

    def type(self, index: int) -> pa.DataType:
        return next((chunks[0].type for chunks in self.read([index], 1) if not isinstance(chunks[0], list)), pa.null())

    def read(self, indices: Sequence[int], rows: int) -> Iterator[list[RawValues]]:
        return sliced(self._table.batches([self.labels[index] for index in indices], rows), rows)


def spread(values: RawValues) -> list[object]:
    """A sample from all along the values."""
    step = max(1, len(values) // SAMPLE_SIZE)
    if isinstance(values, list):
        return values[::step]
    return [values[row].as_py() for row in range(0, len(values), step)]


def sliced(batches: Iterable[pa.RecordBatch], rows: int) -> Iterator[list[RawValues]]:
    for batch in batches:
        for start in range(0, batch.num_rows, rows):
            yield batch.slice(start, rows).columns


def not_for_cluster(description: str) -> InputError:
    message = (
        "With `cluster`, the data must be Parquet files, a Dask frame or a table in memory, and this is "
        f"{description}. Write it as Parquet where the workers can read it, or leave out `cluster`."
    )
    return InputError("unsupported_data", message)


def unsupported(description: str) -> InputError:
    return InputError("unsupported_format", f"The file is {description}. Save it as CSV, JSON, xlsx, Parquet or Arrow.")


@contextmanager
def damage_reported(format_name: str, shown: str = "") -> Iterator[None]:
    """Turn Arrow's complaints about a file's contents into an `InputError`. `shown` names one of many files."""
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        # Arrow raises OSError for corrupt data too, but then with no error number.
        if isinstance(error, OSError) and error.errno is not None:
            raise
        subject = f"The {format_name} file {shown}".rstrip()
        message = f"{subject} is damaged or cut short ({str(error)[:200]}). Write or send it again."
        raise InputError("damaged_file", message) from None

"""Frames, dicts of columns and lists of rows. Each column is fetched only when it is needed."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa

from ssanova.errors import InputError
from ssanova.runtime.cluster import Shipment
from ssanova.tables.names import clean_name
from ssanova.tables.report import ParseReport
from ssanova.tables.sources.base import RawValues, Source, spread
from ssanova.tables.text.marks import quoted

_UNIFORM_LISTS = (({float}, pa.float64()), ({int}, pa.int64()), ({int, float}, pa.float64()), ({bool}, pa.bool_()))
_NUMPY_TYPES = {"f": pa.float64(), "i": pa.int64(), "u": pa.uint64(), "b": pa.bool_(), "M": pa.timestamp("us")}
_REFUSALS = (pa.ArrowException, OverflowError, TypeError, ValueError)


def open_memory(data: Any) -> Source:
    library = _library(data)
    if library == "pandas" and hasattr(data, "columns"):
        return _from_pandas(data)
    if library == "polars" and hasattr(data, "collect_schema"):
        frame = data.collect() if hasattr(data, "collect") else data
        return MemorySource(frame.columns, frame.height, frame.to_series)
    if isinstance(data, Mapping):
        return _from_columns(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return _from_columns({name: data[name] for name in data.dtype.names})
    if isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data):
        keys = list(dict.fromkeys(key for row in data for key in row))
        return MemorySource(keys, len(data), lambda index: [row.get(keys[index]) for row in data])
    if hasattr(data, "__arrow_c_stream__"):
        with suppress(*_REFUSALS):
            table = data if isinstance(data, pa.Table | pa.RecordBatch) else pa.table(data)
            return MemorySource(table.schema.names, table.num_rows, table.column)
    message = (
        f"Cannot read a table from {type(data).__name__}. Give a file's path, a pandas, polars or Arrow table, "
        "a dict of columns, or a list of dicts."
    )
    raise InputError("unsupported_data", message)


def _library(data: object) -> str | None:
    """Whose object this is, found without importing anything."""
    modules = (kind.__module__.partition(".")[0] for kind in type(data).__mro__)
    return next((module for module in modules if module in ("pandas", "polars")), None)


def _from_pandas(frame: Any) -> Source:
    labels = list(frame.columns)
    # An index with a name is data, such as the time of each row.
    levels = [name for name in frame.index.names if name is not None and name not in labels]

    def fetch(index: int) -> Any:
        return (
            frame.iloc[:, index] if index < len(labels) else frame.index.get_level_values(levels[index - len(labels)])
        )

    return MemorySource(labels + levels, len(frame), fetch, dict(enumerate(frame.dtypes)))


def _from_columns(data: Mapping[Any, Any]) -> Source:
    columns = list(data.values())
    n_rows = None
    for name, values in data.items():
        if isinstance(values, str | bytes | Mapping | set) or not hasattr(values, "__len__") or _is_scalar(values):
            message = f"Column {quoted(name)} is a single value. Give a list or an array for each column."
            raise InputError("unsupported_data", message, str(name))
        if n_rows not in (None, len(values)):
            message = f"Column {quoted(name)} has {len(values)} values, but those before it have {n_rows}."
            raise InputError("unequal_columns", message, str(name))
        n_rows = len(values)
    dtypes = {index: values.dtype for index, values in enumerate(columns) if getattr(values, "ndim", 0) == 1}
    return MemorySource(list(data), n_rows or 0, columns.__getitem__, dtypes)


def _is_scalar(values: object) -> bool:
    return getattr(values, "ndim", 1) == 0


class MemorySource(Source):
    """Columns that `fetch` gives by position. NumPy `dtypes` spare it where only a column's type is wanted."""

    def __init__(
        self, labels: Sequence[object], n_rows: int, fetch: Callable[[int], Any], dtypes: dict[int, Any] | None = None
    ) -> None:
        self.labels = [clean_name(str(label)) for label in labels]
        self.parse = ParseReport("memory")
        self._n_rows, self._fetch, self._dtypes = n_rows, fetch, dtypes or {}
        self._columns: dict[int, Any] = {}

    @cached_property
    def n_rows(self) -> int:
        return self._n_rows

    def _column(self, index: int) -> Any:
        if index not in self._columns:
            self._columns[index] = _to_arrow(self._fetch(index))
        return self._columns[index]

    def type(self, index: int) -> pa.DataType:
        dtype = self._dtypes.get(index)
        if isinstance(dtype, np.dtype) and dtype.kind in _NUMPY_TYPES and not _is_narrow(dtype):
            return _NUMPY_TYPES[dtype.kind]
        column = self._column(index)
        return pa.string() if isinstance(column, list) else column.type

    def categories(self, index: int) -> Iterable[RawValues]:
        column, dtype = self._column(index), self._dtypes.get(index)
        if not isinstance(column, list):
            return super().categories(index)
        # Arrow does not take the intervals that pandas' `cut` gives.
        if getattr(dtype, "ordered", False):
            return [list(getattr(dtype, "categories", ()))]
        first = next((value for value in column if value is not None), None)
        return [list(type(first))] if isinstance(first, Enum) else ()

    def split(self, rows: int) -> Sequence[Source]:
        def part(start: int) -> Source:
            stop = min(start + rows, self._n_rows)
            return MemorySource(self.labels, stop - start, lambda index: self._column(index)[start:stop])

        return [part(start) for start in range(0, self._n_rows, rows)] if self._n_rows > rows else [self]

    def shipped(self, indices: Sequence[int]) -> Shipment[Source]:
        """The rows themselves. A slice would be pickled with all that it was cut from."""
        chunks = {index: _contiguous(self._column(index)) for index in indices}
        columns = {index: one if isinstance(one, list) else pa.concat_arrays([one]) for index, one in chunks.items()}
        return Shipment(partial(MemorySource, self.labels, self._n_rows, columns.__getitem__))

    def sample(self, index: int) -> Sequence[object]:
        return spread(self._column(index))

    def read(self, indices: Sequence[int], rows: int) -> Iterator[list[RawValues]]:
        columns = [self._column(index) for index in indices]
        for start in range(0, self._n_rows, rows):
            yield [_contiguous(column[start : start + rows]) for column in columns]


def _is_narrow(dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "f" and dtype.itemsize < 8


def _contiguous(values: Any) -> RawValues:
    if not isinstance(values, pa.ChunkedArray):
        return values
    return values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()


def _to_arrow(values: Any) -> Any:
    """An Arrow array, chunked or not, or else a list of mixed objects."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    library = _library(values)
    if library == "polars":
        # Arrow has no integers of 128 bits.
        as_objects = values.dtype.is_object() or str(values.dtype).endswith("Int128")
        return _from_list(values.to_list()) if as_objects else values.to_arrow()
    if library == "pandas" and not isinstance(values.dtype, np.dtype):
        with suppress(*_REFUSALS):
            array = pa.array(values)
            if not isinstance(array.type, pa.BaseExtensionType) and "extension" not in str(array.type):
                return array
        return list(values)
    if isinstance(values, np.ma.MaskedArray):
        return _from_numpy(values.filled(np.nan)) if _is_narrow(values.dtype) else _from_list(values.tolist())
    return _from_numpy(np.asarray(values)) if hasattr(values, "__array__") else _from_list(list(values))


def _from_numpy(array: np.ndarray[Any, Any]) -> RawValues:
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    kind = array.dtype.kind
    if array.ndim > 1 or kind in "cV":
        return pa.nulls(len(array), pa.list_(pa.float64()))
    if kind == "f":
        numbers = np.ascontiguousarray(array, f"f{min(array.itemsize, 8)}")
        return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), [None, pa.py_buffer(numbers)])
    if kind in "Mm":
        return pa.array(array.astype(f"{kind}8[us]", copy=False))
    if kind in "iub":
        return pa.array(array.astype(array.dtype.newbyteorder("="), copy=False))
    return _from_list((array.astype(str) if kind == "S" else array).tolist())


def _from_list(values: list[Any]) -> RawValues:
    kinds = set(map(type, values)) - {type(None)}
    with suppress(*_REFUSALS):
        for allowed, arrow_type in _UNIFORM_LISTS:
            if kinds <= allowed:
                return pa.array(values, arrow_type)
        if str in kinds and kinds <= {str, float}:
            # pandas marks missing text with NaN. Any other float is refused here.
            return pa.array(values, pa.large_string(), from_pandas=float in kinds)
        if all(issubclass(kind, np.integer | np.floating) for kind in kinds):
            return pa.array(values)
    return values

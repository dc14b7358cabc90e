"""Frames and dicts of columns as Parquet, with their codes and the order of their categories intact."""

import io
from typing import Any

import pyarrow as pa
import pyarrow.parquet

_REFUSALS = (pa.ArrowException, OverflowError)


def to_parquet(data: Any) -> bytes:
    try:
        table = pa.table(data)
    except _REFUSALS:
        table = pa.table({str(name): _column(data[name]) for name in getattr(data, "columns", data)})
    for index, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):
            table = table.set_column(index, field.name, _categories(table.column(index).combine_chunks()))
    sink = io.BytesIO()
    pyarrow.parquet.write_table(table, sink)
    return sink.getvalue()


def _column(values: Any) -> pa.Array:
    """Integers that are too long for Arrow, and values of mixed types, go as text."""
    try:
        return pa.array(values)
    except _REFUSALS:
        return pa.array([None if value is None or value != value else str(value) for value in values], pa.string())


def _categories(array: pa.DictionaryArray) -> pa.DictionaryArray:
    """Parquet keeps the order only of categories that are plain strings. Numbers that ascend need none."""
    levels = array.dictionary
    if isinstance(levels.type, pa.ExtensionType):
        levels = pa.array(map(str, levels.to_pandas()), pa.string())
    elif pa.types.is_string_view(levels.type):
        levels = levels.cast(pa.string())
    elif array.type.ordered and pa.types.is_primitive(levels.type) and levels != levels.sort():
        levels = pa.array(map(str, levels.to_pylist()), pa.string())
    return pa.DictionaryArray.from_arrays(array.indices, levels, ordered=array.type.ordered)

"""Raw values to the four canonical Arrow types. `values` gives the same results one value at a time."""

import math
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ssanova.errors import InputError
from ssanova.tables import values
from ssanova.tables.base import Column, ColumnType
from ssanova.tables.sources.base import RawValues
from ssanova.tables.text.dates import TIMESTAMP, DateTexts, iso_dates
from ssanova.tables.text.durations import parse_durations
from ssanova.tables.text.levels import CATEGORY, text_levels
from ssanova.tables.text.marks import map_distinct, quoted, without, without_missing
from ssanova.tables.text.numbers import parse_numbers, plain_numbers

ARROW_TYPES = {"number": pa.float64(), "category": CATEGORY, "boolean": pa.bool_(), "datetime": TIMESTAMP}


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def native_type(kind: pa.DataType) -> ColumnType | None:
    """The column type that an Arrow type has by itself, or None if it cannot be a column."""
    types = pa.types
    if types.is_floating(kind) or types.is_integer(kind) or types.is_decimal(kind):
        return "number"
    if types.is_duration(kind) or types.is_time(kind) or types.is_null(kind):
        return "number"
    if types.is_boolean(kind):
        return "boolean"
    if types.is_timestamp(kind) or types.is_date(kind):
        return "datetime"
    if is_text(kind) or (types.is_dictionary(kind) and native_type(kind.value_type)):
        return "category"
    return None


def unusable(name: str, kind: pa.DataType) -> InputError:
    message = f"Column {quoted(name)} holds {quoted(str(kind))}, not numbers, text, booleans or dates."
    return InputError("unusable_column", message, name)


def convert(chunk: RawValues, column: Column, start: int, strict: bool) -> pa.Array:
    """Read values with their column's type. `start` is the number of rows before them.

    An unreadable value is an error if `strict`, and otherwise missing.
    """
    if isinstance(chunk, list):
        return _from_objects(chunk, column, start, strict)
    if column.type == "number" and chunk.type == ARROW_TYPES["number"] and not column.na_values:
        return chunk
    if native_type(chunk.type) is None:
        raise unusable(column.name, chunk.type)
    if column.type == "category":
        return _to_category(chunk, column)
    if pa.types.is_dictionary(chunk.type):
        chunk = simplified(chunk.dictionary).take(chunk.indices)
    chunk = simplified(chunk)
    if is_text(chunk.type):
        result = _from_text(chunk, column, start, strict)
    elif native_type(chunk.type) == column.type and (column.duration or not pa.types.is_time(chunk.type)):
        result = _from_native(chunk, column)
    else:
        result = _from_distinct(chunk, column, start, strict)
    if column.type == "number" and column.na_values:
        marks = pa.array(list(values.missing_numbers(column.na_values)), pa.float64())
        result = without(result, pc.is_in(result, marks))
    return result


def as_text(chunk: RawValues) -> pa.Array:
    """Any values as strings, from which a type can be told."""
    if isinstance(chunk, list):
        return pa.array([value if isinstance(value, str) else values.to_level(value) for value in chunk], pa.string())
    if pa.types.is_dictionary(chunk.type):
        return as_text(chunk.dictionary).take(chunk.indices)
    return chunk.cast(pa.string())


def without_na_values(text: pa.Array, na_values: tuple[str, ...]) -> pa.Array:
    if not na_values:
        return text
    return without(text, pc.is_in(text_levels(text), pa.array(list(values.missing_levels(na_values)), pa.string())))


def simplified(array: pa.Array) -> pa.Array:
    """The same values in a type that every kernel takes."""
    kind = array.type
    if is_text(kind):
        return array.cast(pa.string())
    if pa.types.is_floating(kind):
        return array.cast(pa.float64())
    if pa.types.is_timestamp(kind):
        return array.cast(pa.timestamp(kind.unit)).cast(TIMESTAMP, safe=kind.unit != "ns")
    if pa.types.is_duration(kind):
        return array.cast(pa.duration("us"), safe=False)
    return array.cast(pa.time64("us"), safe=False) if pa.types.is_time(kind) else array


def _to_category(array: pa.Array, column: Column) -> pa.Array:
    if pa.types.is_null(array.type):
        return pa.nulls(len(array), CATEGORY)
    is_ready = pa.types.is_dictionary(array.type) or pa.types.is_large_string(array.type)
    encoded = (array if is_ready else simplified(array)).dictionary_encode()
    distinct = simplified(encoded.dictionary)
    if is_text(distinct.type):
        levels = text_levels(distinct)
    else:
        found = distinct.to_pylist()
        if pa.types.is_floating(distinct.type):
            found = [value and values.narrowed(value, column.precision) for value in found]
        levels = pa.array([values.to_level(value) for value in found], pa.string())
    merged = without_na_values(levels, column.na_values).dictionary_encode()
    return pa.DictionaryArray.from_arrays(merged.indices.take(encoded.indices), merged.dictionary, safe=False)


def _from_native(array: pa.Array, column: Column) -> pa.Array:
    if pa.types.is_duration(array.type) or pa.types.is_time(array.type):
        return pc.divide(array.cast(pa.int64()).cast(pa.float64(), safe=False), 1e6)
    if pa.types.is_decimal(array.type):
        # Arrow's direct cast does not always give the nearest float.
        array = array.cast(pa.string())
    return array.cast(ARROW_TYPES[column.type], safe=False)


def _from_text(raw: pa.Array, column: Column, start: int, strict: bool) -> pa.Array:
    if column.type == "boolean":
        return _from_distinct(raw, column, start, strict)
    text = without_na_values(raw, column.na_values)
    result = plain_numbers(text, column) if column.type == "number" else iso_dates(text)
    if result is not None:
        return result
    if column.type == "number":
        text = without_missing(text)
        result = parse_numbers(text, column)
        if column.duration:
            result = pc.coalesce(result, parse_durations(without(text, result.is_valid()), column.duration))
    else:
        text = without_missing(text_levels(text))
        result = iso_dates(text) or DateTexts(text).read(column.day_first)
    if strict and result.null_count > text.null_count:
        rest = without(raw, pc.or_(result.is_valid(), text.is_null()))
        return pc.coalesce(result, _from_distinct(rest, column, start, strict))
    return result


def _from_distinct(array: pa.Array, column: Column, start: int, strict: bool) -> pa.Array:
    if pa.types.is_null(array.type):
        return pa.nulls(len(array), ARROW_TYPES[column.type])

    def read(value: object) -> object:
        try:
            return _read_object(value, column)
        except InputError:
            if strict:
                raise values.unreadable(value, column, start + array.to_pylist().index(value) + 1) from None
            return None

    return map_distinct(array, read, ARROW_TYPES[column.type])


def _from_objects(objects: Sequence[Any], column: Column, start: int, strict: bool) -> pa.Array:
    results = []
    for row, value in enumerate(objects, start + 1):
        try:
            results.append(_read_object(value, column))
        except InputError:
            if strict or column.type == "category":
                raise values.unreadable(value, column, row) from None
            results.append(None)
    return pa.array(results, ARROW_TYPES[column.type])


def _read_object(value: object, column: Column) -> object:
    if column.type == "category":
        return values.to_level(value, column)
    if column.type == "datetime":
        return values.to_microseconds(value, column)
    number = values.to_number(value, column)
    return None if math.isnan(number) else bool(number) if column.type == "boolean" else number

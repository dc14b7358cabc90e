"""Number columns that hold more than floats do: long codes, and durations as they were written.

A fit may take any number column as a factor, so that must survive until the fit has said.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ssanova.tables import values
from ssanova.tables.base import Column
from ssanova.tables.convert import ARROW_TYPES, as_text, convert, is_text, simplified, without_na_values
from ssanova.tables.sources.base import RawValues
from ssanova.tables.text.levels import CATEGORY
from ssanova.tables.text.marks import map_distinct, without, without_missing


def kept_type(column: Column, source: pa.DataType) -> pa.DataType:
    """The type in which a column loses nothing, given its type in the source."""
    if column.type == "number" and (column.precision == "exact" or column.duration):
        if pa.types.is_dictionary(source):
            source = source.value_type
        # A source calls integers floats where it holds them as Python's own, which have no bound.
        if is_text(source) or (column.precision == "exact" and pa.types.is_floating(source)):
            return pa.string()
        if pa.types.is_time(source):
            return pa.time64("us")
        if pa.types.is_integer(source) or pa.types.is_decimal(source):
            return source
    return ARROW_TYPES[column.type]


def kept(chunk: RawValues, converted: pa.Array, column: Column, kind: pa.DataType) -> pa.Array:
    """The values in their `kept_type`. Whatever could not be `converted` is null, so they all read again."""
    if kind == converted.type:
        return converted
    if kind != pa.string():
        assert not isinstance(chunk, list)
        return without(chunk.cast(kind, safe=False), converted.is_null())
    text = without_na_values(as_text(chunk), column.na_values)
    # A mark such as NA stays, since it is a level to a model that has the column as a category.
    if converted.null_count:
        return without(text, pc.and_(converted.is_null(), without_missing(text).is_valid()))
    return text


def to_levels(chunk: RawValues, column: Column, start: int, strict: bool) -> pa.Array:
    """As `convert`, but a number column gives a category, whose levels are those of `values.factor_level`."""
    converted = convert(chunk, column, start, strict)
    if column.type != "number":
        return converted
    missing = converted.is_null(nan_is_null=True)
    if missing.true_count == len(converted):
        return pa.nulls(len(converted), CATEGORY)
    if column.precision != "exact" and not column.duration:
        chunk = converted
    if isinstance(chunk, list):
        pairs = zip(chunk, missing.to_pylist(), strict=True)
        levels = [None if lacking else values.factor_level(value, column) for value, lacking in pairs]
        return pa.array(levels, CATEGORY)
    if pa.types.is_dictionary(chunk.type):
        chunk = simplified(chunk.dictionary).take(chunk.indices)
    encoded = without(simplified(chunk), missing).dictionary_encode()
    if (whole := _whole_numbers(encoded.dictionary, column)) is not None:
        return pa.DictionaryArray.from_arrays(encoded.indices, whole.cast(pa.string()), safe=False)
    merged = map_distinct(encoded.dictionary, lambda value: values.factor_level(value, column), pa.string())
    merged = merged.dictionary_encode()
    return pa.DictionaryArray.from_arrays(merged.indices.take(encoded.indices), merged.dictionary, safe=False)


def _whole_numbers(distinct: pa.Array, column: Column) -> pa.Array | None:
    """The values as integers, if their levels are just those written out. Codes nearly always are."""
    if pa.types.is_integer(distinct.type) and column.precision == "exact":
        return distinct
    if distinct.type != pa.float64() or column.precision != "float64":
        return None
    numbers = distinct.to_numpy()
    # 0 and −0 would be one level twice.
    is_whole = (np.abs(numbers) < 1e15) & (numbers == np.trunc(numbers)) & ((numbers != 0) | ~np.signbit(numbers))
    return distinct.cast(pa.int64()) if is_whole.all() else None

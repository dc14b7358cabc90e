import math
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssanova.errors import InputError
from ssanova.tables import Column, open_table
from ssanova.tables.values import to_level, to_number


@pytest.mark.parametrize(
    ("spellings", "level"),
    [
        ([1, 1.0, "1", " 1.0 ", np.int8(1), np.float32(1), Decimal("1.00")], "1"),
        ([True, "TRUE", np.True_], "true"),
        ([None, math.nan, "", " "], None),
        (["007"], "007"),
        (["1.10"], "1.10"),
        (["é", "e\u0301"], "é"),
    ],
)
def test_a_level_has_one_spelling(spellings, level):
    assert {to_level(value) for value in spellings} == {level}


def test_a_datetime_is_seconds_since_1970():
    spellings = ["1970-01-02", "02/01/1970", date(1970, 1, 2), datetime(1970, 1, 2, tzinfo=UTC), np.datetime64(1, "D")]
    assert {to_number(value, Column("d", "datetime", day_first=True)) for value in spellings} == {86_400}


@pytest.mark.parametrize(
    ("value", "column"),
    [
        ("1_000", Column("x", "number")),
        ("1,234", Column("x", "number")),
        ("12%", Column("x", "number")),
        ([1], Column("x", "number")),
        (10**400, Column("x", "number")),
        (2, Column("x", "boolean")),
        ("01/02/2024", Column("x", "datetime")),
        ("01/13/2024", Column("x", "datetime", day_first=True)),
        (1_700_000_000, Column("x", "datetime")),
    ],
)
def test_a_value_that_would_need_a_guess_is_refused(value, column):
    with pytest.raises(InputError, match="Column 'x'"):
        to_number(value, column)


def test_plain_numbers_serve_a_column_that_had_decimal_commas():
    column = Column("x", "number", decimal=",")
    assert [to_number(text, column) for text in ("1.234", "1,234", "2.5")] == [1.234, 1.234, 2.5]


COLUMNS = st.sampled_from(
    [
        Column("x", "number"),
        Column("x", "number", grouped=True, unit="$", na_values=("-1",)),
        Column("x", "number", decimal=","),
        Column("x", "number", decimal=",", grouped=True),
        Column("x", "boolean"),
        Column("x", "datetime"),
        Column("x", "datetime", day_first=True),
        Column("x", "category", na_values=("1",)),
    ]
)
VALUES = st.one_of(
    st.text("0129.,-+e $", max_size=7),
    st.from_regex(r"-?[0-9]{1,3}[.,][0-9]{3}", fullmatch=True),
    st.from_regex(
        r"20[0-9]{2}-[01][0-9]-[0-3]1([T ][0-2]4(:[0-6]0(:[0-6]0(\.[0-9]{1,7})?)?)?(Z|\+01:00)?)?", fullmatch=True
    ),
    st.from_regex(r"[01][0-9]/[01][0-9]/2024", fullmatch=True),
    st.sampled_from([None, "NA", "nan", "inf", "True", "no", " é", 20240131, "20240131.0"]),
    st.floats(),
    st.integers(-(2**62), 2**62),
    st.booleans(),
    st.datetimes(),
    st.dates(),
)


def one_by_one(values, column):
    if column.type == "category":
        return [to_level(value, column) for value in values]
    return [None if math.isnan(number := to_number(value, column)) else number for value in values]


def as_batch(values, column):
    (array,) = next(open_table({"x": values}, expect=[column]).batches(["x"], 10)).columns
    if column.type == "datetime":
        return [None if micros is None else micros / 1e6 for micros in array.cast(pa.int64()).to_pylist()]
    return [None if value != value else value for value in array.to_pylist()]


def outcome(read, values, column):
    try:
        return read(values, column)
    except InputError as error:
        return error.code


@settings(max_examples=500, derandomize=True, deadline=None, database=None)
@given(value=VALUES, column=COLUMNS)
def test_one_value_reads_exactly_as_it_does_in_any_batch(value, column):
    alone = outcome(one_by_one, [value], column)
    assert outcome(as_batch, [value], column) == alone
    assert outcome(as_batch, pa.array([value]), column) == alone
    # A neighbour that needs trimming takes the batch off its fast path.
    assert outcome(as_batch, [value, " "], column) == outcome(one_by_one, [value, " "], column)

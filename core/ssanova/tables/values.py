"""One value at a time, for single-row requests. `convert` gives the same results for arrays."""

import math
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache

import numpy as np

from ssanova.errors import InputError
from ssanova.tables.base import Column
from ssanova.tables.text.dates import parse_date
from ssanova.tables.text.durations import names_itself, parse_duration
from ssanova.tables.text.levels import text_level
from ssanova.tables.text.marks import BOOLEANS, SPACES, is_missing, quoted
from ssanova.tables.text.numbers import parse_number, plain_digits, readings

# From here on, several integers round to one float.
EXACT_INTEGERS = 2.0**53

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_EXPECTED = {
    "number": "is not a number",
    "boolean": "is neither true nor false",
    "datetime": "is not a date, such as 2024-01-31 or 2024-01-31T14:30:00Z",
    "category": "is not a single value",
}


def to_number(value: object, column: Column) -> float:
    """The value as a float: NaN if missing, 0 or 1 for a boolean, and seconds since 1970 in UTC for a datetime."""
    if type(value) is float and column.type == "number" and not column.na_values:
        return value
    if column.type == "datetime":
        moment = to_microseconds(value, column)
        return math.nan if moment is None else moment / 1e6
    number = _to_boolean(value, column) if column.type == "boolean" else _to_float(value, column)
    return math.nan if column.na_values and number in missing_numbers(column.na_values) else number


def to_level(value: object, column: Column | None = None) -> str | None:
    """The value's level, the same for 1, 1.0 and "1". None if it is missing, or one of the column's `na_values`."""
    level = text_level(value) if isinstance(value, str) else _level_of_object(_plain(value))
    return None if column is not None and column.na_values and level in missing_levels(column.na_values) else level


def factor_level(value: object, column: Column) -> str | None:
    """The level of a value that is read with its column's type. A duration's level is as it was written."""
    if column.type == "category":
        return to_level(value, column)
    number = to_number(value, column)
    if math.isnan(number):
        return None
    if column.type == "boolean":
        return _level_of_object(bool(number))
    if column.precision == "exact":
        return _exact_level(_plain(value), number)
    if column.duration and (isinstance(value, time) or (isinstance(value, str) and not readings(value.strip(SPACES)))):
        return to_level(value)
    return _level_of_object(narrowed(number, column.precision))


def narrowed(number: float, precision: str) -> float:
    """The shortest decimal that is the same at that precision: a float32's 0.10000000149011612 is 0.1."""
    if precision not in ("float16", "float32"):
        return number
    with np.errstate(over="ignore"):
        narrow = np.dtype(precision).type(number)
    if not np.isfinite(narrow):
        return number
    return float(narrow) if float(narrow).is_integer() else float(np.format_float_scientific(narrow))


def _exact_level(value: object, number: float) -> str | None:
    if isinstance(value, int):
        return str(int(value))
    if isinstance(value, str) and (digits := plain_digits(value.strip(SPACES), number)):
        value = Decimal(digits)
    if isinstance(value, Decimal) and value != Decimal(repr(number)):
        text = f"{value:f}"
        return text.rstrip("0").removesuffix(".") if "." in text else text
    if isinstance(value, Decimal):
        return _level_of_object(value)
    # The exponent shows that the last digits are lost, so that it is not taken for the code that it was rounded to.
    return np.format_float_scientific(number, trim="-") if abs(number) >= EXACT_INTEGERS else _level_of_object(number)


def to_microseconds(value: object, column: Column) -> int | None:
    """A datetime as microseconds since 1970 in UTC, or None if it is missing. One with no zone is taken as UTC."""
    value = _plain(value)
    if isinstance(value, datetime):
        return ((value if value.tzinfo else value.replace(tzinfo=UTC)) - _EPOCH) // _MICROSECOND
    text = to_level(value, column)
    if text is None or is_missing(text):
        return None
    moment = parse_date(text, column.day_first)
    if moment is None:
        raise unreadable(value, column)
    return moment


def unreadable(value: object, column: Column, row: int | None = None) -> InputError:
    """The error for a value that does not have its column's type. `row` counts from 1."""
    code, cause = "unreadable_value", _EXPECTED[column.type]
    text = value.strip(SPACES) if isinstance(value, str) else ""
    if column.type == "number" and (found := readings(text)) and found.ambiguous and found.unit in ("", column.unit):
        code, cause = "ambiguous_number", f"may be {found.point:g} or {found.comma:g}. Write it plainly or set decimal"
    elif column.duration:
        cause = "is not a number of seconds, a duration such as 1:30:00, or a time of day"
    elif column.type == "datetime" and (parse_date(text, True), parse_date(text, False)) != (None, None):
        code, cause = "ambiguous_date", "has no known order of day and month. Write YYYY-MM-DD or set day_first"
    place = f"Column {quoted(column.name)}" + ("" if row is None else f", row {row}")
    return InputError(code, f"{place}: {quoted(value)} {cause}.", column.name)


@lru_cache(maxsize=64)
def missing_levels(na_values: tuple[str, ...]) -> frozenset[str]:
    return frozenset(level for level in map(text_level, na_values) if level is not None)


@lru_cache(maxsize=64)
def missing_numbers(na_values: tuple[str, ...]) -> frozenset[float]:
    """The `na_values` that are numbers, so that -999 also stands for -999.00."""
    numbers = (parse_number(level, Column("", "number")) for level in missing_levels(na_values))
    return frozenset(number for number in numbers if number is not None)


def _plain(value: object) -> object:
    """NumPy's scalars and pandas' missing values as Python's own."""
    if isinstance(value, np.generic):
        if isinstance(value, np.datetime64 | np.timedelta64):
            return value.astype(f"{value.dtype.kind}8[us]").item()
        return value.item()
    return None if type(value).__name__ in ("NAType", "NaTType") else value


def _to_float(value: object, column: Column) -> float:
    if isinstance(value, str):
        text = value.strip(SPACES)
        if column.na_values and to_level(text, column) is None:
            return math.nan
        number = parse_number(text, column)
        if number is None and not is_missing(text) and (number := _other_number(text, column)) is None:
            raise unreadable(value, column)
        return math.nan if number is None else number
    if isinstance(value, int | float | Decimal):
        try:
            return float(value)
        except (OverflowError, ValueError):
            raise unreadable(value, column) from None
    if isinstance(value, timedelta):
        return (value // _MICROSECOND) / 1e6
    if isinstance(value, time) and column.duration:
        return _to_float(value.isoformat(), column)
    plain = _plain(value)
    if plain is None:
        return math.nan
    if plain is value or isinstance(plain, np.generic):
        raise unreadable(value, column)
    return _to_float(plain, column)


def _other_number(text: str, column: Column) -> float | None:
    """The text of a boolean or a duration, which are numbers when they come as themselves."""
    if text.lower() in ("true", "false"):
        return float(BOOLEANS[text.lower()])
    # In any other column, 14:30 may as well stand for 14.5.
    return parse_duration(text, column.duration) if column.duration or names_itself(text) else None


def _to_boolean(value: object, column: Column) -> float:
    text = to_level(value, column)
    if text is None or is_missing(text):
        return math.nan
    truth = BOOLEANS.get(text.lower())
    if truth is None:
        raise unreadable(value, column)
    return float(truth)


def _level_of_object(value: object) -> str | None:
    if isinstance(value, float):
        return None if value != value else str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return str(value)
    if value is None:
        return None
    if isinstance(value, Decimal):
        return str(int(value)) if value.is_finite() and value == int(value) else _level_of_object(float(value))
    if isinstance(value, datetime):
        moment = value.astimezone(UTC).replace(tzinfo=None) if value.tzinfo else value
        return moment.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, list | tuple | dict | set | bytes | np.ndarray):
        raise InputError("unreadable_value", f"{quoted(value)} is not a single number, text, boolean or date.")
    return text_level(str(value))

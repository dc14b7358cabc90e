"""Numbers as people write them: 1234.5, 1.234,5, 1 234, (12), $5, 7%."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ssanova.tables.base import Column
from ssanova.tables.text.marks import map_distinct, try_cast, without

_CURRENCIES = "$€£¥₹₩₽"
_GAPS = " \xa0\u2009\u202f"
_GROUPERS = _GAPS + "'’"
_PLAIN = r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[iI][nN][fF](?:[iI][nN][iI][tT][yY])?)"
_TO_ASCII = str.maketrans("−０１２３４５６７８９．，－＋％", "-0123456789.,-+%")
_CANDIDATE = rf"^(?:[0-9eE.,()+\-%{''.join(map(chr, _TO_ASCII))}{_CURRENCIES}{_GROUPERS}]{{1,400}}|{_PLAIN})$"
_IS_PLAIN = re.compile(_PLAIN).fullmatch
_PARTS = re.compile(
    rf"(?P<sign>[+-]?)(?:(?P<before>[{_CURRENCIES}])[{_GAPS}]?(?P<inner>-?))?"
    rf"(?P<digits>[0-9.,](?:[0-9.,{_GROUPERS}]*[0-9.,])?)(?P<exponent>[eE][+-]?[0-9]+)?"
    rf"(?P<trailing>-?)(?:[{_GAPS}]?(?P<after>[%{_CURRENCIES}]))?"
).fullmatch
_DIGITS = {
    ".": re.compile(
        rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[,{_GROUPERS}][0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})"
        r"(?:\.[0-9]*)?|\.[0-9]+"
    ).fullmatch,
    ",": re.compile(rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[.{_GROUPERS}][0-9]{{3}})+)(?:,[0-9]+)?|,[0-9]+").fullmatch,
}
_TO_PLAIN = {".": str.maketrans("", "", "," + _GROUPERS), ",": str.maketrans(",", ".", "." + _GROUPERS)}
_ALL_ONES = bytes.maketrans(b"0123456789", b"1" * 10)


@dataclass(frozen=True, slots=True)
class Readings:
    """What a text means with a decimal point and with a decimal comma: None where it cannot be read so."""

    point: float | None
    comma: float | None
    unit: str

    @property
    def ambiguous(self) -> bool:
        return self.point is not None and self.comma is not None and self.point != self.comma


def readings(text: str) -> Readings | None:
    """Both meanings of a trimmed text, or None if it is no number."""
    bracketed = text.startswith("(") and text.endswith(")")
    parts = _PARTS((text[1:-1] if bracketed else text).translate(_TO_ASCII))
    if parts is None:
        return Readings(float(text), float(text), "") if _IS_PLAIN(text) else None
    sign = "-" * bracketed + parts["sign"] + (parts["inner"] or "") + parts["trailing"]
    if len(sign) > 1 or (parts["before"] and parts["after"]):
        return None
    digits, exponent = parts["digits"], parts["exponent"] or ""
    point, comma = (
        float(sign + digits.translate(_TO_PLAIN[mark]) + exponent) if _DIGITS[mark](digits) else None for mark in ".,"
    )
    if point is None and comma is None:
        return None
    if exponent and point is not None and comma is not None and not digits.isdigit():
        # Nobody groups the thousands of a mantissa.
        point, comma = (None, comma) if "," in digits else (point, None)
    return Readings(point, comma, parts["before"] or parts["after"] or "")


def plain_digits(text: str, number: float) -> str | None:
    """The sign and digits of a text that was read as `number`, with a decimal point. None if it has an exponent."""
    parts = _PARTS(text.strip("()").translate(_TO_ASCII))
    if parts is None or parts["exponent"]:
        return None
    spellings = (parts["digits"].translate(_TO_PLAIN[mark]) for mark in ".," if _DIGITS[mark](parts["digits"]))
    return next(("-" * (number < 0) + digits for digits in spellings if float(digits) == abs(number)), None)


def _points_are_decimal(column: Column) -> bool:
    return column.decimal == "." or column.grouped is False


def parse_number(text: str, column: Column) -> float | None:
    """The number in a trimmed text, or None. The column's marks matter only where there are two meanings."""
    if _IS_PLAIN(text) and _points_are_decimal(column):
        return float(text)
    found = readings(text)
    if found is None or found.unit not in ("", column.unit):
        return None
    if not found.ambiguous:
        return found.comma if found.point is None else found.point
    text = text.translate(_TO_ASCII)
    if column.decimal in text or column.grouped:
        return found.point if column.decimal == "." else found.comma
    return found.point if "." in text and _points_are_decimal(column) else None


def _bytes_of(text: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """The offsets, from 0, and the bytes of an array of strings."""
    _, offset_buffer, data = text.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(text) + 1, 4 * text.offset)
    return offsets - offsets[0], np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]


def has_leading_zeros(text: pa.Array) -> bool:
    """Whether a value begins like 007."""
    offsets, data = _bytes_of(text)
    starts = offsets[:-1][np.diff(offsets) > 1]
    second = data[starts[data[starts] == ord("0")] + 1]
    return bool(((second >= ord("0")) & (second <= ord("9"))).any())


def shapes(text: pa.Array) -> pa.DictionaryArray:
    """Each value with its digits turned to 1, but for a leading 0. Values of one shape are spelled alike.

    A column of numbers has few shapes, so Python can afford to look at each. What cannot be a number is null.
    """
    offsets, data = _bytes_of(text)
    ones = np.frombuffer(bytearray(data).translate(_ALL_ONES), np.uint8)
    first = offsets[:-1][np.diff(offsets) > 1]
    first = first + np.isin(data[first], (ord("-"), ord("+"), ord("("), ord("$")))
    ones[first[data[first] == ord("0")]] = ord("0")
    encoded = pa.StringArray.from_buffers(len(text), pa.py_buffer(offsets), pa.py_buffer(ones)).dictionary_encode()
    candidate = pc.match_substring_regex(encoded.dictionary, _CANDIDATE)
    kept = without(encoded.dictionary, pc.invert(candidate)).dictionary_encode()
    return pa.DictionaryArray.from_arrays(without(kept.indices.take(encoded.indices), text.is_null()), kept.dictionary)


shape_readings = lru_cache(maxsize=4096)(readings)


def plain_numbers(text: pa.Array, column: Column) -> pa.Array | None:
    """The numbers, if every value is spelled as a program would spell it."""
    return try_cast(text, pa.float64()) if _points_are_decimal(column) else None


def parse_numbers(text: pa.Array, column: Column) -> pa.Array:
    """`parse_number` for an array."""
    if (numbers := plain_numbers(text, column)) is not None:
        return numbers
    shaped = shapes(text)
    is_simple = [_is_simple(shape, column) for shape in shaped.dictionary.to_pylist()]
    simple = pa.array(is_simple, pa.bool_()).take(shaped.indices).fill_null(False)
    numbers = pc.replace_substring(without(text, pc.invert(simple)), ",", ".").cast(pa.float64())
    others = without(text, pc.or_(simple, shaped.is_null()))
    return pc.coalesce(numbers, map_distinct(others, lambda value: parse_number(value, column), pa.float64()))


def _is_simple(shape: str, column: Column) -> bool:
    """Whether Arrow reads values of this shape rightly once a comma has become a point."""
    plain = shape.replace(",", ".")
    return bool(_IS_PLAIN(plain)) and parse_number(shape, column) == float(plain)

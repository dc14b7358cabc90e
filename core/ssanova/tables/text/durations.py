"""Durations and times of day as people and programs write them, as seconds. A time of day counts from midnight."""

import re
import unicodedata
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from ssanova.tables.base import Clock
from ssanova.tables.text.dates import parse_clock
from ssanova.tables.text.marks import map_distinct, without

_SECOND = 1_000_000
_MINUTE, _HOUR, _DAY = 60 * _SECOND, 3600 * _SECOND, 86_400 * _SECOND
_LONGEST = 80
# Months and years have no fixed length.
_UNITS = {
    name: Decimal(size)
    for names, size in (
        ("w wk wks week weeks", 7 * _DAY),
        ("d day days", _DAY),
        ("h hr hrs hour hours", _HOUR),
        ("m min mins minute minutes", _MINUTE),
        ("s sec secs second seconds", _SECOND),
        ("ms millisecond milliseconds", 1000),
        ("us μs microsecond microseconds", 1),
        ("ns nanosecond nanoseconds", "0.001"),
    )
    for name in names.split()
}
_AMOUNT = r"-?[0-9]{1,18}(?:\.[0-9]+)?"
_PART = re.compile(rf"({_AMOUNT}) ?([a-zμ]+),? ?")
_in_units = re.compile(rf"(?:{_PART.pattern})+").fullmatch
_iso = re.compile(
    rf"(-?)P(?=.)(?:0Y)?(?:0M)?(?:({_AMOUNT})W)?(?:({_AMOUNT})D)?"
    rf"(?:T(?=.)(?:({_AMOUNT})H)?(?:({_AMOUNT})M)?(?:({_AMOUNT})S)?)?"
).fullmatch
_elapsed = re.compile(
    r"(?:(?P<days>[+-]?[0-9]{1,9}) ?(?:days?|d),? )?(?P<sign>[+-]?)(?P<first>[0-9]{1,7}):(?P<second>[0-5][0-9])"
    r"(?::(?P<third>[0-5][0-9]))?(?:[.,](?P<fraction>[0-9]{1,9}))?"
).fullmatch
_bare_hour = re.compile(r"^([0-9]{1,2})(?=\s?[ap]\.?m\.?$)", re.IGNORECASE)
# What pandas, Python and databases write. Arrow reads these, since a column may have millions of distinct ones.
_USUAL = (
    r"^(?:(?P<days>-?[0-9]{1,5}) days?,? \+?)?(?P<hours>[0-9]{1,4}):(?P<minutes>[0-5][0-9]):(?P<seconds>[0-5][0-9])"
    r"(?:\.(?P<fraction>[0-9]{1,6})[0-9]{0,3})?$"
)
# Every spelling matches this, which spares most text the parser.
DURATION_LIKE = r"^-?P[-0-9T]|^[+-]?\pN[\pN.]*(?:[:：]\pN{2}|\pZ?[a-zA-Zµμ])"

names_itself = re.compile(r"^-?P|day").search


def parse_duration(text: str, clock: Clock | None) -> float | None:
    """The seconds in a trimmed text, to the microsecond, or None. `clock` settles what 12:34 means."""
    if len(text) > _LONGEST:
        return None
    found = _microseconds(unicodedata.normalize("NFKC", text), clock)
    return None if found is None else found / 1e6


def _microseconds(text: str, clock: Clock | None) -> int | None:
    if parts := _elapsed(text):
        days, sign, first, second, third, fraction = parts.groups("")
        if third or days or not (fraction or clock == "m:ss"):
            whole = int(first) * _HOUR + int(second) * _MINUTE + int(third or 0) * _SECOND
        else:
            whole = int(first) * _MINUTE + int(second) * _SECOND
        # The days have a sign of their own: Python writes -1 day, 23:59:55 for five seconds less than none.
        return int(days or 0) * _DAY + (whole + int(fraction[:6].ljust(6, "0"))) * (-1 if sign == "-" else 1)
    if parts := _iso(text):
        sign, *amounts = parts.groups("0")
        total = sum(Decimal(amount) * _UNITS[unit] for amount, unit in zip(amounts, "wdhms", strict=True))
        return int(-total if sign else total)
    if text and (moment := parse_clock(_bare_hour.sub(r"\1:00", text))) is not None:
        return moment % _DAY
    # A capital letter alone is no unit of time: 5M is five million, and 3D a code.
    if not _in_units(text.lower()) or re.search(r"[0-9] ?[A-Z]\b", text):
        return None
    pairs = _PART.findall(text.lower())
    if any(unit not in _UNITS for _, unit in pairs):
        return None
    total = sum(abs(Decimal(amount)) * _UNITS[unit] for amount, unit in pairs)
    return int(-total if text.startswith("-") else total)


def _usual_durations(text: pa.Array) -> pa.Array:
    """Null for any other spelling."""
    *parts, fraction = pc.extract_regex(text, _USUAL).flatten()
    total = pc.utf8_rpad(fraction, 6, "0").cast(pa.int64())
    for part, size in zip(parts, (_DAY, _HOUR, _MINUTE, _SECOND), strict=True):
        total = pc.add(total, pc.multiply(pc.utf8_lpad(part, 1, "0").cast(pa.int64()), size))
    return pc.divide(total.cast(pa.float64(), safe=False), 1e6)


def parse_durations(text: pa.Array, clock: Clock | None) -> pa.Array:
    """`parse_duration` for an array."""
    usual = _usual_durations(text)
    if usual.null_count == text.null_count:
        return usual
    others = without(text, usual.is_valid())
    return pc.coalesce(usual, map_distinct(others, lambda value: parse_duration(value, clock), pa.float64()))

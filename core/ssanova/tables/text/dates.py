"""Dates and times as people write them, as microseconds since 1970 in UTC. Month names are English."""

import re
from datetime import date
from functools import lru_cache

import pyarrow as pa
import pyarrow.compute as pc

from ssanova.tables.text.marks import map_distinct, try_cast

TIMESTAMP = pa.timestamp("us")

_SECOND = 1_000_000
_EPOCH = date(1970, 1, 1).toordinal()
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: n for n, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, 9)}

# Python and Arrow share this pattern. A column has few distinct days and clock times, so each is parsed once.
_SPLIT = r"^(?P<day>[^:\n]{0,40}?[0-9][^:\n]{0,40}?)(?:(?:T|,? +)(?P<clock>[0-9]{1,2}:[0-9]{2}[^\n]{0,30}))?$"
_split = re.compile(_SPLIT).match
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_DAY = r"(?P<d>\d{1,2})(?:st|nd|rd|th)?"
_YEAR = r"(?P<y>\d{4}|\d\d)"
_UNAMBIGUOUS = [
    re.compile(pattern, re.ASCII).fullmatch
    for pattern in (
        r"(?P<y>\d{4})([-/.])(?P<m>\d{1,2})\2(?P<d>\d{1,2})",
        r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)",
        r"(?P<y>(?:19|20)\d\d)-(?P<m>\d\d)",
        r"(?P<y>\d{4})年(?P<m>\d{1,2})月(?P<d>\d{1,2})日",
        rf"{_DAY}\.?[-/ ]?(?P<m>[a-z]{{3,9}})\.?,?[-/ ]?{_YEAR}",
        rf"(?P<m>[a-z]{{3,9}})\.?[-/ ]{_DAY},?[-/ ]{_YEAR}",
        r"(?P<y>\d{4})[-/ ](?P<m>[a-z]{3,9})[-/ ](?P<d>\d{1,2})",
        r"(?P<m>[a-z]{3,9})\.?[- ](?P<y>\d{4})",
    )
]
_year_last = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)", re.ASCII).fullmatch
_clock = re.compile(
    r"(\d{1,2}):([0-5]\d)(?::([0-5]\d)(?:[.,](\d{1,9}))?)?[ \xa0\u202f]?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)? ?(?:([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?",
    re.ASCII,
).fullmatch


def _midnight(year: str, month: str, day: str) -> int | None:
    # A year of two digits follows the POSIX rule: 69 is 1969 and 68 is 2068.
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        found = date(century + int(year), _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
    return (found.toordinal() - _EPOCH) * 86_400 * _SECOND


@lru_cache(maxsize=1 << 14)
def _parse_day(text: str, day_first: bool | None) -> int | None:
    text = _WEEKDAY.sub("", text.lower())
    for spelling in _UNAMBIGUOUS:
        if parts := spelling(text):
            return _midnight(parts["y"], parts["m"], parts.groupdict().get("d", "1"))
    parts = _year_last(text)
    if parts is None:
        return None
    first, separator, second, year = parts.groups()
    if separator == "." and len(year) == 2 and len(text) < 8:
        return None  # 1.2.10 is a version.
    by_day, by_month = _midnight(year, second, first), _midnight(year, first, second)
    if day_first is not None:
        return by_day if day_first else by_month
    if by_day is None:
        return by_month
    # Those who write dates with points put the day first.
    return by_day if by_month in (None, by_day) or separator == "." else None


def parse_clock(text: str) -> int | None:
    if not text:
        return 0
    parts = _clock(text.lower())
    if parts is None:
        return None
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes = parts.groups("")
    hour = int(hours)
    if hour > (12 if half else 24) or (hour == 24 and int(minutes + seconds + fraction)):
        return None
    if half:
        hour = hour % 12 + 12 * (half == "p")
    zone = (60 * int(zone_hours or 0) + int(zone_minutes or 0)) * (-1 if sign == "-" else 1)
    return ((60 * hour + int(minutes) - zone) * 60 + int(seconds or 0)) * _SECOND + int(fraction[:6].ljust(6, "0"))


def parse_date(text: str, day_first: bool | None) -> int | None:
    """The moment in a trimmed text. None if there is none, or if it depends on a `day_first` that is None."""
    parts = _split(text)
    if parts is None:
        return None
    day, clock = _parse_day(parts["day"], day_first), parse_clock(parts["clock"] or "")
    return None if day is None or clock is None else day + clock


def iso_dates(text: pa.Array) -> pa.Array | None:
    """The moments, if every value is in ISO 8601 and all or none have a zone."""
    for result in (TIMESTAMP, pa.timestamp("us", "UTC")):
        if (moments := try_cast(text, result)) is not None:
            # Arrow also takes a bare hour and the year 0, which `parse_date` does not.
            odd = pc.match_substring_regex(text, r"^(?:0000|.{11}[0-9]{2}(?:[^:]|$))")
            return None if odd.true_count else moments.cast(TIMESTAMP)
    return None


class DateTexts:
    """An array of trimmed text, ready to be read in either order of day and month."""

    def __init__(self, text: pa.Array) -> None:
        days, clocks = pc.extract_regex(text, _SPLIT).flatten()
        self._days = days.dictionary_encode()
        self._clocks = map_distinct(clocks, parse_clock, pa.int64())

    def read(self, day_first: bool | None) -> pa.Array:
        """`parse_date` for the array."""
        days = map_distinct(self._days, lambda day: _parse_day(day, day_first), pa.int64())
        return pc.add(days, self._clocks).cast(TIMESTAMP)

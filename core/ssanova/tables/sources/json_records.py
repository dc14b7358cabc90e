"""JSON: a list of records or one a line, streamed, or one object that holds the whole table."""

import itertools
import json
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa

from ssanova.errors import InputError, Notice
from ssanova.limits import Limits
from ssanova.tables.base import Precision
from ssanova.tables.names import clean_name, name_key
from ssanova.tables.report import ParseReport
from ssanova.tables.sources.base import RawValues, Source
from ssanova.tables.sources.encoding import utf8_blocks
from ssanova.tables.text.dates import parse_date
from ssanova.tables.text.marks import quoted
from ssanova.tables.text.numbers import readings
from ssanova.tables.values import EXACT_INTEGERS

Record = dict[str, Any]

_BLOCK = 1 << 20
_LONGEST_VALUE = 1 << 26
# Records are Python objects, many times the size of their text.
_VALUES_A_BATCH = 1 << 18
# Comment lines and Markdown's fences may stand around records.
_ASIDE = r"(?://|#|```)[^\n]*\n"
_START = re.compile(rf'(?:\s|{_ASIDE})*+(?:\[\s*[\[{{\]]|\{{\s*(?:\}}|"(?:[^"\\\n]|\\.)*"\s*:))'.encode())
_GAP = re.compile(rf"(?:[\s,]+|{_ASIDE}|```\Z)*+")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


def is_json(path: Path, encoding: str) -> bool:
    return _START.match(next(utf8_blocks(path, encoding, 1 << 16))) is not None


class JsonSource(Source):
    """It reads the file once as it opens, since any record may bring a new column or another kind of value."""

    parses = True

    def __init__(
        self, path: Path, encoding: str, notices: Sequence[Notice], limits: Limits, expected: Collection[str]
    ) -> None:
        self._path, self._encoding, self._notices, self._expected = path, encoding, notices, expected
        self._orders: dict[str, list[Any]] = {}
        self._long: set[str] = set()
        self.parse = ParseReport("json", encoding)
        kinds: dict[str, set[type]] = {}
        self._count = 0
        for record in self._records():
            self._count += 1
            for key, value in record.items():
                if key not in kinds:
                    kinds[key] = set()
                    limits.require_columns(len(kinds))
                kinds[key].add(kind := type(value))
                if kind is int and abs(value) >= EXACT_INTEGERS:
                    self._long.add(key)
        self._keys, self._kinds = list(kinds), [found - {type(None)} for found in kinds.values()]
        self.labels = [clean_name(key) for key in kinds]
        # A converter that knows no types makes strings of everything.
        self.untyped = all(found <= {str} for found in self._kinds)

    @cached_property
    def n_rows(self) -> int:
        return self._count

    @property
    def notices(self) -> Sequence[Notice]:
        return self._notices

    def type(self, index: int) -> pa.DataType:
        kinds = self._kinds[index]
        if kinds <= {int, float}:
            return pa.float64()
        return pa.bool_() if kinds == {bool} else pa.list_(pa.null()) if kinds & {list, dict} else pa.string()

    def precision(self, index: int) -> Precision:
        return "exact" if self._keys[index] in self._long else "float64"

    def categories(self, index: int) -> Iterable[RawValues]:
        return [self._orders.get(self._keys[index], [])]

    def read(self, indices: Sequence[int], rows: int) -> Iterator[list[RawValues]]:
        records, rows = self._records(), min(rows, max(_VALUES_A_BATCH // max(len(self._keys), 1), 1))
        while batch := list(itertools.islice(records, rows)):
            yield [self._chunk(index, [record.get(self._keys[index]) for record in batch]) for index in indices]

    def _chunk(self, index: int, values: list[Any]) -> RawValues:
        kind = self.type(index)
        if pa.types.is_list(kind):
            return pa.nulls(len(values), kind)
        # Mixed values stay as they are, and so do integers that no float holds exactly.
        if (kind != pa.string() or self._kinds[index] == {str}) and self._keys[index] not in self._long:
            with suppress(pa.ArrowException, OverflowError):
                return pa.array(values, kind)
        return values

    def _records(self) -> Iterator[Record]:
        values = _Values(self._path, self._encoding)
        stream = iter(values)
        first = list(itertools.islice(stream, 2))
        alone = len(first) == 1 and not values.in_list and isinstance(first[0], dict)
        if alone:
            self._orders = _orders_in(first[0])
        records = _table_in(first[0], self._expected) if alone else itertools.chain(first, stream)
        for number, record in enumerate(records, 1):
            if not isinstance(record, dict):
                message = f"JSON record {number} is {quoted(record)}. Each row must be an object of names and values."
                raise InputError("malformed_json", message)
            yield record


def _orders_in(document: Record) -> dict[str, list[Any]]:
    """The ordered categories that pandas' `table` layout declares."""
    with suppress(KeyError, TypeError, AttributeError):
        fields = document["schema"]["fields"]
        return {str(one["name"]): list(one["constraints"]["enum"]) for one in fields if one.get("ordered")}
    return {}


def _holds_rows(document: dict[str, Record], expected: Collection[str]) -> bool:
    """Whether an object of objects is pandas' `index` layout, and not its `columns`."""
    outer, inner = list(document), list(next(iter(document.values())))
    wanted = set(map(name_key, expected))
    n_outer, n_inner = (len(wanted.intersection(map(name_key, keys))) for keys in (outer, inner))
    if n_outer != n_inner:
        return n_inner > n_outer
    if all(key.isdecimal() for key in outer):
        return True
    if all(map(_is_row_label, inner)):
        return False
    # A column's values have one type, and a row's seldom do.
    texts = [{isinstance(value, str) for value in part.values() if value is not None} for part in document.values()]
    return all(map(_is_row_label, outer)) or all(len(found) == 2 for found in texts)


def _is_row_label(key: str) -> bool:
    return readings(key) is not None or parse_date(key, True) is not None


def _table_in(document: Record, expected: Collection[str]) -> list[Any]:
    """The rows of one object: a list of records under some name, columns, one of pandas' layouts, or one row."""
    parts = list(document.values())
    lists = [part for part in parts if isinstance(part, list)]
    of_records = [part for part in lists if part and isinstance(part[0], dict)]
    if len(of_records) == 1:
        return of_records[0]
    with suppress(KeyError, TypeError, ValueError):
        if all(isinstance(row, list) for row in document["data"]):
            return [dict(zip(map(str, document["columns"]), row, strict=True)) for row in document["data"]]
    if parts and len(lists) == len(parts) and not of_records:
        if len(set(map(len, lists))) > 1:
            raise InputError("unequal_columns", "The JSON's columns are lists of different lengths.")
        return [dict(zip(document, row, strict=True)) for row in zip(*lists, strict=True)]
    if parts and all(isinstance(part, dict) for part in parts):
        if _holds_rows(document, expected):
            return parts
        labels = dict.fromkeys(label for part in parts for label in part)
        return [{name: part.get(label) for name, part in document.items()} for label in labels]
    return [document]


class _Values:
    """The items of a top-level list, or else the top-level values, with only one of them in memory."""

    def __init__(self, path: Path, encoding: str) -> None:
        self._blocks = utf8_blocks(path, encoding, _BLOCK)
        self._text, self._at, self._lines = "", 0, 0
        self.in_list = self._next_character() == "["
        self._at += self.in_list

    def __iter__(self) -> Iterator[Any]:
        decode = json.JSONDecoder().raw_decode
        while (character := self._next_character()) and not (self.in_list and character == "]"):
            try:
                value, end = decode(self._text, self._at)
            except (ValueError, RecursionError) as error:
                position = getattr(error, "pos", self._at)
                # The value may only have been cut by the end of the block.
                cut = position > len(self._text) - 32 or "Unterminated" in str(error)
                if cut and len(self._text) - self._at > _LONGEST_VALUE:
                    raise self._fault(self._at, "one value is over 64 MiB, so write it as a list of records") from None
                if cut and self._read_more():
                    continue
                raise self._fault(position, getattr(error, "msg", "a value is too deep or too long")) from None
            if _SURROGATE.search(self._text, self._at, end):
                value = json.loads(json.dumps(value, ensure_ascii=False).encode(errors="replace"))
            self._at = end
            yield value
        self._at += len(character)
        if self.in_list and (not character or self._next_character()):
            raise self._fault(self._at, "there is more after the list" if character else "the list is cut short")

    def _next_character(self) -> str:
        while True:
            gap = _GAP.match(self._text, self._at)
            self._at = gap.end() if gap else self._at
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def _read_more(self) -> bool:
        """Doubles what is held of a long value, so that it is decoded only a few times."""
        rest = self._text[self._at :]
        more = b"".join(itertools.islice(self._blocks, 2 + len(rest) // _BLOCK)).decode()
        if more:
            self._lines += self._text.count("\n", 0, self._at)
            self._text, self._at = rest + more, 0
        return bool(more)

    def _fault(self, position: int, reason: str) -> InputError:
        line = self._lines + self._text.count("\n", 0, position) + 1
        return InputError("malformed_json", f"The JSON cannot be read at line {line}: {reason}.")

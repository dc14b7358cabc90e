"""Running figures on a converted column."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ssanova.errors import Notice
from ssanova.tables.base import Column
from ssanova.tables.report import ColumnSummary
from ssanova.tables.text.marks import is_missing, quoted

COUNTED_LEVELS = 100_000
_LISTED_LEVELS = 20
_COUNTED_VALUES = 1000
# Characters that draw nothing, though Unicode does not class them as controls: fillers and variation selectors.
_BLANK = re.compile("[\u034f\u115f\u1160\u180b-\u180f\u2800\ufe00-\ufe0f\U000e0100-\U000e01ef]")


class Summariser:
    """Counts a column's missing values and levels, and finds its range, in bounded memory."""

    def __init__(self) -> None:
        self._n_rows = self._n_missing = self._n_infinite = 0
        self._low, self._high = math.inf, -math.inf
        self._values: set[float] | None = set()
        self._levels: pa.Array | None = pa.array([], pa.string())

    def add(self, array: pa.Array) -> None:
        self._n_rows += len(array)
        self._n_missing += array.null_count
        if pa.types.is_dictionary(array.type):
            if self._levels is not None:
                used = array.dictionary.take(array.indices.unique().drop_null())
                self._levels = _joined(self._levels, used)
        elif pa.types.is_timestamp(array.type) and array.null_count < len(array):
            ends = pc.min_max(array.cast(pa.int64())).as_py()
            self._low, self._high = min(self._low, ends["min"]), max(self._high, ends["max"])
        elif pa.types.is_floating(array.type):
            numbers = array.drop_null().to_numpy()
            finite = np.isfinite(numbers)
            if not finite.all():
                self._n_missing += int(np.isnan(numbers).sum())
                self._n_infinite += int(np.isinf(numbers).sum())
                numbers = numbers[finite]
            # The first few rows nearly always show that there are too many to count.
            for part in np.split(numbers, [4 * _COUNTED_VALUES]):
                if self._values is not None:
                    self._values.update(np.unique(part)[: _COUNTED_VALUES + 1].tolist())
                    self._values = self._values if len(self._values) <= _COUNTED_VALUES else None
            self._low, self._high = float(numbers.min(initial=self._low)), float(numbers.max(initial=self._high))

    def merge(self, other: "Summariser") -> "Summariser":
        self._n_rows += other._n_rows
        self._n_missing += other._n_missing
        self._n_infinite += other._n_infinite
        self._low, self._high = min(self._low, other._low), max(self._high, other._high)
        values = None if self._values is None or other._values is None else self._values | other._values
        self._values = values if values is not None and len(values) <= _COUNTED_VALUES else None
        self._levels = None if self._levels is None or other._levels is None else _joined(self._levels, other._levels)
        return self

    def summary(self, column: Column) -> ColumnSummary:
        counted = column.type == "category" and self._levels is not None
        levels: list[str] = sorted(self._levels.to_pylist()) if self._levels is not None else []
        notices = [*column.warnings, *_level_notices(column.name, levels)]
        if self._n_missing == self._n_rows:
            notices.append(Notice("empty_column", f"Column {quoted(column.name)} has no values.", column.name))
        return ColumnSummary(
            **vars(replace(column, warnings=tuple(dict.fromkeys(notices)))),
            n_missing=self._n_missing,
            min=_end(self._low, column),
            max=_end(self._high, column),
            n_infinite=self._n_infinite,
            n_distinct=len(self._values) if column.type == "number" and self._values is not None else None,
            n_levels=len(levels) if counted else None,
            levels=tuple(levels[:_LISTED_LEVELS]),
        )


def _joined(levels: pa.Array, others: pa.Array) -> pa.Array | None:
    joined = pa.concat_arrays([levels, others]).unique()
    return joined if len(joined) <= COUNTED_LEVELS else None


def _end(value: float, column: Column) -> float | str | None:
    if math.isinf(value):
        return None
    if column.type != "datetime":
        return value
    return f"{np.datetime64(int(value), 'us')}".removesuffix(".000000") + "Z"


def similar_levels(name: str, levels: Sequence[str]) -> list[Notice]:
    text = "".join(levels)
    if text.isascii() and text.isprintable() and " " not in text and text in (text.lower(), text.upper()):
        return []
    first_spelling: dict[str, str] = {}
    for level in sorted(levels):
        other = first_spelling.setdefault(_appearance(level), level)
        if other != level:
            cause = "letter case"
            show: Callable[[str], str] = quoted
            if other.casefold() != level.casefold():
                cause, show = "spacing, or in invisible or full-width characters", _spelled_out
            message = (
                f"Column {quoted(name)} has levels that differ only in {cause}, such as {show(other)} and "
                f"{show(level)}. They remain separate levels: if they mean the same, spell them alike."
            )
            return [Notice("similar_levels", message, name)]
    return []


def _appearance(level: str) -> str:
    """The same for levels that a reader would take for one."""
    if not (level.isascii() and level.isprintable()):
        plain = _BLANK.sub("", unicodedata.normalize("NFKC", level))
        shown = (one for one in plain if one.isspace() or unicodedata.category(one) not in ("Cc", "Cf"))
        level = unicodedata.normalize("NFC", "".join(shown))
    return " ".join(level.casefold().split())


def _spelled_out(level: str) -> str:
    return _BLANK.sub(lambda blank: ascii(blank[0])[1:-1], quoted(level))


def _level_notices(name: str, levels: list[str]) -> list[Notice]:
    notices = similar_levels(name, levels)
    if marks := [level for level in levels if is_missing(level)]:
        message = f"Column {quoted(name)} keeps {quoted(marks[0])} as a level. If it means missing, set na_values."
        notices.append(Notice("missing_mark_kept", message, name))
    return notices

"""What the scan learns of one column from all rows in use, and the predictor that follows from it."""

import itertools
import math
import operator
from collections.abc import Callable, Iterable
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ssanova.errors import InputError, Notice
from ssanova.limits import Limits
from ssanova.rows.distribution import EmpiricalDistribution
from ssanova.rows.levels import MISSING, MISSING_LEVEL, LevelBook
from ssanova.rows.reader import Labels
from ssanova.runtime.arrays import Floats, Ints
from ssanova.tables.base import Clock
from ssanova.tables.schema import long_integers_notice
from ssanova.tables.summary import similar_levels
from ssanova.tables.text.durations import parse_duration
from ssanova.tables.values import EXACT_INTEGERS
from ssanova.terms.specs import PredictorSpec
from ssanova.terms.structure import Predictor

# The default domain is the range widened by this share at each end, as in gss.
_PADDING = 0.05
# With more levels than this share of its rows, most of a factor's levels have one row. A paired design has a half.
_CROWDED_SHARE = 2 / 3
_CROWDED_LEVELS = 10
# Of an ordinal factor that declares more, only the levels with rows are kept: each costs a dense column.
_MOST_DECLARED = 5000
_FEW_CODES = 12
_WHOLE = r"^(0|-?[1-9]\d{0,17})$"


class Range:
    """A numeric column's extremes, and whether it has any value between them."""

    def __init__(self) -> None:
        self.low, self.high = math.inf, -math.inf
        self._ends: set[float] = set()
        self.many = self.has_missing = False

    @classmethod
    def between(cls, low: float, high: float) -> "Range":
        found = cls()
        found.add(np.array([low, high]))
        return found

    @property
    def is_empty(self) -> bool:
        return self.low > self.high

    def add(self, values: Floats) -> None:
        low, high = float(values.min()), float(values.max())
        if math.isnan(low):
            self.has_missing, given = True, values[~np.isnan(values)]
            return self.add(given) if len(given) else None
        self.low, self.high = min(self.low, low), max(self.high, high)
        if not self.many:
            self._ends |= {low, high}
            self.many = len(self._ends) > 2 or bool(((values > low) & (values < high)).any())

    def merge(self, other: "Range") -> None:
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)
        self._ends |= other._ends
        self.has_missing |= other.has_missing
        self.many = self.many or other.many or len(self._ends) > 2

    def predictor(self, spec: PredictorSpec) -> Predictor | None:
        """None for a constant column."""
        name = spec.column.name
        if self.low >= self.high:
            return None
        padding = _PADDING * (self.high - self.low) * (spec.type != "periodic")
        low, high = spec.domain or (self.low - padding, self.high + padding)
        if not math.isfinite(high - low):
            raise InputError("range_too_wide", f"`{name}` spans more than a float can hold. Rescale it.", name)
        if spec.type != "periodic" and (self.low < low or self.high > high):
            raise InputError(
                "outside_domain",
                f"`{name}` runs from {self.low:.15g} to {self.high:.15g}, which is outside its domain "
                f"[{low:.15g}, {high:.15g}]. Widen the domain.",
                name,
            )
        return Predictor(
            spec.column, spec.type or ("cubic" if self.many else "parametric"), (low, high), shape=spec.shape
        )

    def ends(self, predictor: Predictor) -> Floats:
        """The extremes as u."""
        ends = np.array([0.0, 1.0])
        if predictor.type != "periodic":
            predictor.to_unit(np.array([self.low, self.high]), ends)
        return ends


class LevelCounts:
    """The number of rows of each of a factor's levels."""

    def __init__(self, name: str, book: LevelBook, limits: Limits) -> None:
        self._name, self._book, self._limits = name, book, limits
        self._counts = np.zeros(0, np.int64)

    def add(self, labels: Labels) -> None:
        self._add(np.bincount(labels.places, minlength=len(self._counts)))

    def merge(self, other: "LevelCounts") -> None:
        self._add(np.pad(other._counts, (0, max(len(self._counts) - len(other._counts), 0))))

    def move_to(self, other: "LevelCounts") -> Callable[[Labels], Labels]:
        """Take on the other's book. The result does the same for labels."""
        book = other._book
        if book is self._book:
            return lambda labels: labels
        places = book.places_of(self._book)
        counts = np.zeros(places.max() + 1, np.int64)
        counts[places[: len(self._counts)]] = self._counts
        self._book, self._counts = book, counts
        return lambda labels: Labels(book, places[labels.places])

    def _add(self, counts: Ints) -> None:
        counts[: len(self._counts)] += self._counts
        self._counts = counts
        self._limits.require_levels(self._name, int(np.count_nonzero(counts)))

    def predictor(self, spec: PredictorSpec) -> Predictor | None:
        """None for a column with one level."""
        seen = self._book.names(np.flatnonzero(self._counts[MISSING + 1 :]) + MISSING + 1)
        has_own_level = self.has_missing and spec.type != "ordinal"
        if len(seen) + has_own_level < 2:
            return None
        if spec.levels:
            require_listed(self._name, seen.to_pylist(), spec.levels)
        levels = spec.levels or self._in_order(spec, seen)
        levels += (MISSING_LEVEL,) * (has_own_level and MISSING_LEVEL not in levels)
        return (
            Predictor(spec.column, spec.type or "nominal", levels=levels, shape=spec.shape, is_random=spec.is_random)
            if levels[1:]
            else None
        )

    @property
    def has_missing(self) -> bool:
        return bool(self._counts[MISSING])

    @property
    def is_empty(self) -> bool:
        return not self._counts[MISSING + 1 :].any()

    def _in_order(self, spec: PredictorSpec, levels: pa.Array) -> tuple[str, ...]:
        declared = spec.column.order
        if not declared or not (seen := set(levels.to_pylist())) <= set(declared):
            return sorted_levels(levels, spec.column.duration)
        # In an ordinal factor, a level without rows still sets its neighbours apart.
        if spec.type == "ordinal" and len(declared) <= min(self._limits.levels, _MOST_DECLARED):
            return declared
        return tuple(level for level in declared if level in seen)

    def warnings(self) -> list[Notice]:
        name, n_levels, n_rows = self._name, np.count_nonzero(self._counts), int(self._counts.sum())
        if n_levels < _CROWDED_LEVELS or n_levels <= _CROWDED_SHARE * n_rows:
            return []
        message = (
            f"`{name}` has {n_levels:,} levels in {n_rows:,} rows, so its effect can hardly be told from noise. Leave "
            "it out if it is an identifier, write it as plain numbers if it is a quantity, or group its levels."
        )
        return [Notice("many_levels", message, name)]

    def by_code(self, predictor: Predictor) -> Floats:
        codes = self._book.codes(predictor)[: len(self._counts)].astype(np.int64)
        return np.bincount(codes + 1, self._counts, len(predictor.levels) + 1)[1:].astype(np.float64)


Profile = Range | LevelCounts


def require_listed(name: str, seen: Iterable[str], levels: Iterable[str]) -> None:
    for level in sorted(set(seen) - set(levels)):
        raise InputError("unlisted_level", f"`{name}` has the level {level!r}, which is not in `levels`. Add it.", name)


def predictor_warnings(
    predictor: Predictor, spec: PredictorSpec, distribution: EmpiricalDistribution | None
) -> list[Notice]:
    """What a user should check about a predictor that can be fitted."""
    name = predictor.name
    notices = similar_levels(name, predictor.levels)
    notices += _rounding_warnings(predictor)
    if predictor.type == "ordinal" and not (spec.levels or spec.column.order) and spec.column.type == "category":
        message = (
            f"`{name}` is ordinal and has no `levels`, so they were sorted: {', '.join(predictor.levels[:8])}. "
            "Give `levels` if that is not their order."
        )
        notices.append(Notice("order_assumed", message, name))
    if spec.is_by and distribution is not None and 2 < len(distribution.distinct) <= _FEW_CODES:
        values = np.array(predictor.from_unit(distribution.distinct) if predictor.column.type == "number" else [0.5])
        if np.allclose(values, values.round(), rtol=0, atol=1e-9):
            message = (
                f"`{name}` in `by` has only {len(values)} whole values, and as a number it multiplies the curve. If "
                f"they are codes, write `factor()` around it, for a curve for each."
            )
            notices.append(Notice("numeric_by", message, name))
    if distribution is not None and (outlier := distribution.far_outlier()) is not None:
        low, high = predictor.domain
        message = (
            f"`{name}` has a value of {predictor.show(low + outlier * (high - low))}, very far from nearly all others. "
            "If it stands for missing, set na_values. The `spline` basis fits the other rows well all the same, but "
            "the `kernel` basis can hardly tell their values apart."
        )
        notices.append(Notice("far_outlier", message, name))
    return notices


def _rounding_warnings(predictor: Predictor) -> list[Notice]:
    name, column = predictor.name, predictor.column
    if column.type != "number" or column.duration:
        return []
    if not predictor.is_factor:
        is_long = column.precision == "exact" and max(map(abs, predictor.domain)) >= EXACT_INTEGERS
        return [long_integers_notice(name)] if is_long else []
    bound = 2.0**24 if column.precision == "float32" else EXACT_INTEGERS
    is_rounded = column.precision != "exact"
    floats = (level for level in predictor.levels if (is_rounded and len(level) > 7) or "e+" in level)
    if not any(bound <= abs(_value(level) or 0) < math.inf for level in floats):
        return []
    message = (
        f"`{name}` holds its codes as floats, which round such long ones, so several may have become one level. "
        "Store them as integers or text."
    )
    return [Notice("rounded_codes", message, name)]


def _value(level: str) -> float | None:
    try:
        return float(level)
    except ValueError:
        return None


def sorted_levels(levels: pa.Array, clock: Clock | None) -> tuple[str, ...]:
    """Numbers and durations by value, text by code point: never by the order of the rows."""
    if all(pc.all(pc.match_substring_regex(part, _WHOLE)).as_py() for part in (levels[:1], levels)):
        return _in_turn(levels, np.argsort(levels.cast(pa.int64()).to_numpy()))
    by_text, values = _in_turn(levels, _text_order(levels)), dict[str, Decimal]()
    for level in by_text:
        value = level if _value(level) is not None else parse_duration(level, clock)
        if value is None or Decimal(value).is_nan():
            return by_text
        values[level] = Decimal(value)
    return tuple(sorted(values, key=values.__getitem__))


def _text_order(levels: pa.Array) -> Ints:
    """Codes nearly always differ within 8 bytes of their common beginning, and numbers sort ten times as fast."""
    first, last = (end.encode() for end in pc.min_max(levels).as_py().values())
    start = sum(itertools.takewhile(bool, map(operator.eq, first, last)))
    heads = pc.binary_slice(levels.cast(pa.large_binary()), start, start + 8)
    zeros, nothing = (pa.scalar(bytes(count), pa.large_binary()) for count in (8, 0))
    padded = pc.binary_slice(pc.binary_join_element_wise(heads, zeros, nothing), 0, 8)
    keys = np.frombuffer(padded.buffers()[2], ">u8", len(levels)).astype(np.uint64)
    order = np.argsort(keys)
    return order if np.diff(keys[order]).all() else pc.sort_indices(levels).to_numpy()


def _in_turn(levels: pa.Array, order: object) -> tuple[str, ...]:
    return tuple(levels.take(order).to_numpy(zero_copy_only=False).tolist())

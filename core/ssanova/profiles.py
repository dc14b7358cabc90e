"""What the scan learns of one column from all rows in use, and the predictor that follows from it."""

import math
from collections.abc import Iterable

import numpy as np

from ssanova.arrays import Floats
from ssanova.distribution import Distribution
from ssanova.errors import InputError, Notice
from ssanova.limits import Limits
from ssanova.planning import Request
from ssanova.structure import Predictor
from ssanova.tables.summary import similar_levels

_MARGIN = 0.05


class Range:
    """A numeric column's extremes, and whether it has any value between them."""

    def __init__(self) -> None:
        self.low, self.high = math.inf, -math.inf
        self._ends: set[float] = set()
        self.many = False

    @classmethod
    def between(cls, low: float, high: float) -> "Range":
        found = cls()
        found.add(np.array([low, high]))
        return found

    def add(self, values: Floats) -> None:
        low, high = float(values.min()), float(values.max())
        self.low, self.high = min(self.low, low), max(self.high, high)
        if not self.many:
            self._ends |= {low, high}
            self.many = len(self._ends) > 2 or bool(((values > low) & (values < high)).any())

    def predictor(self, request: Request) -> Predictor | None:
        """None for a constant column."""
        name = request.column.name
        if self.low == self.high:
            return None
        margin = _MARGIN * (self.high - self.low)
        low, high = request.domain or (self.low - margin, self.high + margin)
        if not math.isfinite(high - low):
            raise InputError("range_too_wide", f"`{name}` spans more than a float can hold. Rescale it.", name)
        if request.type != "periodic" and (self.low < low or self.high > high):
            raise InputError(
                "outside_domain",
                f"`{name}` runs from {self.low:.15g} to {self.high:.15g}, which is outside its domain "
                f"[{low:.15g}, {high:.15g}]. Widen the domain.",
                name,
            )
        return Predictor(request.column, request.type or ("cubic" if self.many else "parametric"), (low, high))

    def ends(self, predictor: Predictor) -> Floats:
        """The extremes as u."""
        ends = np.array([0.0, 1.0])
        if predictor.type != "periodic":
            predictor.to_unit(np.array([self.low, self.high]), ends)
        return ends


class Tally:
    """The number of rows of each of a factor's levels. `known` is the reader's growing list of them."""

    def __init__(self, request: Request, known: dict[str, int], limits: Limits) -> None:
        self._name = request.column.name
        self._limits = limits
        self._known = known
        self._counts = np.zeros(0, np.int64)

    def add(self, places: Floats) -> None:
        counts = np.bincount(places.astype(np.int64), minlength=len(self._known))
        counts[: len(self._counts)] += self._counts
        self._counts = counts
        self._limits.require_levels(self._name, int(np.count_nonzero(counts)))

    def counts(self) -> dict[str, int]:
        return {level: int(count) for level, count in zip(self._known, self._counts, strict=False) if count}

    def predictor(self, request: Request) -> Predictor | None:
        """None for a column with one level."""
        seen = self.counts()
        if len(seen) < 2:
            return None
        levels = request.levels or _sorted(list(seen))
        require_listed(self._name, seen, levels)
        return Predictor(request.column, request.type or "nominal", levels=levels)

    def by_code(self, predictor: Predictor) -> Floats:
        counts = self.counts()
        return np.array([counts.get(level, 0) for level in predictor.levels], float)


def require_listed(name: str, seen: Iterable[str], levels: Iterable[str]) -> None:
    for level in sorted(set(seen) - set(levels)):
        raise InputError("unlisted_level", f"`{name}` has the level {level!r}, which its `levels` lack. Add it.", name)


def doubts(predictor: Predictor, request: Request, distribution: Distribution | None) -> list[Notice]:
    """What a user should check about a predictor that can be fitted."""
    name = predictor.name
    notices = similar_levels(name, predictor.levels)
    if predictor.type == "ordinal" and request.levels is None and predictor.column.type == "category":
        message = (
            f"`{name}` is ordinal and has no `levels`, so they were sorted: {', '.join(predictor.levels[:8])}. "
            "Give `levels` if that is not their order."
        )
        notices.append(Notice("order_assumed", message, name))
    if distribution is not None and (outlier := distribution.far_outlier()) is not None:
        low, high = predictor.domain
        message = (
            f"`{name}` has a value of {predictor.show(low + outlier * (high - low))}, very far from nearly all others. "
            "If it stands for missing, set na_values. Otherwise take the column's logarithm, since its interactions "
            "and the `kernel` basis can hardly tell the other values apart."
        )
        notices.append(Notice("far_outlier", message, name))
    return notices


def _sorted(levels: list[str]) -> tuple[str, ...]:
    """Numbers by value, text by code point: never by the order of the rows."""
    levels = sorted(levels)
    try:
        return tuple(sorted(levels, key=float))
    except ValueError:
        return tuple(levels)

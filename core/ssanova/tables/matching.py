"""Which of a factor's levels a value means, when it is not spelled as that level is."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from ssanova.tables.base import Column
from ssanova.tables.text.durations import parse_duration
from ssanova.tables.text.marks import BOOLEANS
from ssanova.tables.values import EXACT_INTEGERS, narrowed, to_level


class LevelMatcher:
    """So 9:00 finds 09:00:00, 1 finds true, and a float32 finds its own text. Codes such as 007 find only themselves.

    A value that could mean several levels finds none.
    """

    def __init__(self, column: Column, levels: Sequence[str]) -> None:
        self._column, self._levels = column, frozenset(levels)
        self._two_valued = column.type == "boolean" or self._levels <= {"true", "false", "0", "1"}

    def match(self, level: str | None) -> str | None:
        """The known level, or else `level` as it is."""
        if level is None or level in self._levels:
            return level
        found = self._by_meaning.get(meaning := self._meaning(level), [])
        if isinstance(meaning, float) and abs(meaning) >= EXACT_INTEGERS and "e" not in level:
            # Two codes that are written in full differ, even if they round to one float.
            found = [one for one in found if "e" in one]
        return found[0] if len(found) == 1 else level

    @cached_property
    def _by_meaning(self) -> dict[Hashable, list[str]]:
        found: dict[Hashable, list[str]] = {}
        for level in self._levels:
            found.setdefault(self._meaning(level), []).append(level)
        return found

    def _meaning(self, level: str) -> Hashable:
        if self._two_valued and level.lower() in BOOLEANS:
            return float(BOOLEANS[level.lower()])
        try:
            number = float(level)
        except ValueError:
            seconds = parse_duration(level, self._column.duration)
            return level if seconds is None else seconds
        if not math.isfinite(number):
            return level
        if abs(number) >= EXACT_INTEGERS:
            return number
        if to_level(number) != level:
            return level
        if self._column.precision in ("float16", "float32"):
            return narrowed(number, self._column.precision)
        return narrowed(number, "float32") if float(np.float32(number)) == number else number

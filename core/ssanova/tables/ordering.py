"""The order that a source declares for a category's levels."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from ssanova.errors import InputError
from ssanova.tables.base import Column
from ssanova.tables.convert import convert
from ssanova.tables.sources.base import RawValues

# The order is stored with the column, and no factor of more levels can be fitted.
_MOST_LEVELS = 20_000


def declared_order(lists: Iterable[RawValues], column: Column) -> tuple[str, ...]:
    """One order that agrees with each of the lists, which may differ between batches. Empty if there is none."""
    earlier: dict[str, list[str]] = {}
    # A column that cannot be read is an error only when it is asked for.
    with suppress(CycleError, InputError):
        for levels in _distinct_lists(lists, column):
            for level in levels:
                earlier.setdefault(level, [])
            for before, after in pairwise(levels):
                earlier[after].append(before)
            if len(earlier) > _MOST_LEVELS:
                return ()
        return tuple(TopologicalSorter(earlier).static_order())
    return ()


def _distinct_lists(lists: Iterable[RawValues], column: Column) -> Iterator[list[str]]:
    last = None
    for values in lists:
        if last is None or values != last:
            levels = convert(values[: _MOST_LEVELS + 1], column, 0, strict=True).to_pylist()
            yield [level for level in dict.fromkeys(levels) if level is not None]
        last = values

"""A binomial response that is given as two levels, and the values that a family cannot have."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ssanova.errors import InputError
from ssanova.options import Binomial
from ssanova.rows import columns
from ssanova.rows.partitions import Partition, over_rows, split
from ssanova.rows.profiles import sorted_levels
from ssanova.runtime.threads import Threads
from ssanova.tables import ColumnSummary, Table
from ssanova.tables.matching import LevelMatcher
from ssanova.tables.opening import with_factors
from ssanova.tables.values import to_level
from ssanova.terms.planning import Plan

# A level's number of rows, and the first of them.
Occurrence = tuple[int, int]

_BATCH_ROWS, _MOST_LEVELS = 1 << 16, 20


def with_response_levels(table: Table, plan: Plan, threads: Threads, as_number: InputError | None = None) -> Plan:
    """Reads the response for its two levels. The second counts as 1.

    `as_number` is what was wrong with it as a proportion. That error stands unless its values look like codes.
    """
    assert isinstance(plan.options.family, Binomial)
    column, positive = plan.response, plan.options.family.positive
    found = over_rows(split(table, plan, threads), _occurrences, _merged)
    commonest = sorted(found, key=lambda level: (-found[level][0], found[level][1]))
    has_stray_code = len(found) == 3 and set(commonest[:2]) != {"0", "1"} and not any("." in level for level in found)
    if as_number and len(found) != 2 and not has_stray_code:
        raise as_number
    if len(found) > 2:
        third = commonest[2]
        raise InputError(
            "invalid_response",
            f"`{column.name}` in row {found[third][1] + 1:,} is {third!r}, a third level. A binomial response has two.",
            column.name,
        )
    levels = [level for level in column.order if level in found]
    levels = (
        levels
        if len(levels) == len(found)
        else list(sorted_levels(pa.array(list(found), pa.string()), column.duration))
    )
    if len(levels) < 2:
        seen = f"only the level {levels[0]!r}" if levels else "no value"
        raise InputError(
            "invalid_response", f"`{column.name}` has {seen}. A binomial response has two levels.", column.name
        )
    if positive is not None:
        level = LevelMatcher(column, levels).match(to_level(positive))
        if level not in levels:
            raise InputError(
                "invalid_response",
                f"`positive` is {positive!r}, and the levels of `{column.name}` are {levels[0]!r} and {levels[1]!r}.",
                column.name,
            )
        levels.sort(key=lambda one: one == level)
    return replace(plan, response_levels=(levels[0], levels[1]))


def _occurrences(partition: Partition) -> dict[str, Occurrence]:
    name, start = partition.plan.response.name, partition.start
    found: dict[str, Occurrence] = {}
    for batch in with_factors(partition.table, [name]).batches([name], _BATCH_ROWS):
        partition.threads.tick()
        levels, places = columns.levels(batch[name])
        counts = np.bincount(places)
        for place in np.argsort(-counts, kind="stable")[:_MOST_LEVELS].tolist():
            if counts[place] and (level := levels[place]) is not None:
                _merged(found, {level: (int(counts[place]), start + int((places == place).argmax()))})
        if len(found) >= _MOST_LEVELS:
            break
        start += batch.num_rows
    return found


def _merged(first: dict[str, Occurrence], later: dict[str, Occurrence]) -> dict[str, Occurrence]:
    for level, (count, row) in later.items():
        earlier = first.get(level, (0, row))
        first[level] = earlier[0] + count, earlier[1]
    return first


def response_is_suspect(plan: Plan, summaries: Sequence[ColumnSummary]) -> bool:
    """Whether the table's summary leaves it open that the response suits the family. A computed one is not in it."""
    if plan.response.name in plan.transforms:
        return False
    summary = next(one for one in summaries if one.name == plan.response.name)
    family = plan.options.family
    if isinstance(family, Binomial) and family.positive is not None:
        return summary.n_levels != 2 or to_level(family.positive) not in summary.levels
    if isinstance(family, Binomial) and (summary.type == "category" or summary.n_distinct == 2):
        return (summary.n_levels or summary.n_distinct) != 2
    ends = [end for end in (summary.min, summary.max) if isinstance(end, float)] or [0.0] * (summary.type == "boolean")
    return bool(plan.family.impossible(np.array(ends)).any())

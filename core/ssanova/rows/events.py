"""A sample by information. Where events are rare they tell the most, so they are drawn more often and weighted back."""

from dataclasses import dataclass

import numpy as np

from ssanova.rows.encoding import Encoding, Rows
from ssanova.rows.scan import EVENTS, Scan, below
from ssanova.runtime.arrays import Floats
from ssanova.runtime.threads import Threads

# With three other rows for each event, more of them would add little.
EVENT_SHARE = 0.25


@dataclass(frozen=True)
class InformativeSample:
    """The weights of `rows` include `frequencies`: how many of the table's rows each stands for, scaled to average 1.

    `rare_share` is the share of these rows that are of the rarer kind, or 1 if no kind is rare.
    """

    rows: Rows
    frequencies: Floats
    rare_share: float = 1.0

    @classmethod
    def uniform(cls, rows: Rows) -> "InformativeSample":
        return cls(rows, np.ones(len(rows)))

    @classmethod
    def of(cls, found: Scan, encoding: Encoding, sample: Rows, zeros_inform: bool) -> "InformativeSample":
        """`zeros_inform` says that rare zeros count too, as they do for yes and no."""
        counts = found.by_event
        kind = int(counts[1] <= counts[0] or not zeros_inform)
        if not 0 < counts[kind] < EVENT_SHARE * found.n:
            return cls.uniform(sample)
        rare_chance = min(EVENTS / counts[kind], 1.0)
        wanted = max(rare_chance * counts[kind] * (1 / EVENT_SHARE - 1), EVENTS)
        chance = min(wanted / counts[1 - kind], found.sample_size / found.n, 1.0)
        others = [rows.take((rows.response > 0) != kind) for rows in below(found.drawn, chance)]
        parts = [
            encoding.encode(rows, Threads()) for rows in (*below(found.drawn_by_event[kind], rare_chance), *others)
        ]
        rows = Rows.concatenate(parts)
        is_rare = (rows.response > 0) == kind
        frequencies = np.where(is_rare, 1 / rare_chance, 1 / chance)
        frequencies /= frequencies.mean()
        rows = Rows(rows.points, rows.response, rows.weights * frequencies, rows.offset)
        return cls(rows, frequencies, float(is_rare.mean()))


def event_share(rows: Rows, zeros_inform: bool) -> float:
    """With `zeros_inform`, as for yes and no, that of the rarer outcome."""
    return float(min((rows.response > 0).mean(), (rows.response < 1).mean() if zeros_inform else 1.0))

"""How a numeric variable's values lie, and so where its knots go."""

import heapq
import itertools
from functools import cached_property

import numpy as np

from ssanova.runtime.arrays import Floats, Ints, Mask

# In a long tail, knots keep so many rows between them. With fewer, a tail that is noisier than the rest drives the
# smoothing parameter down until the curve passes through each of its rows, and swings widely between them.
_TAIL_ROWS = 10
# A tail begins this many times the width of the middle 80% of the rows from their median. Uniform data have none.
_TAIL_START = 0.75
# Values are far if a gap of so many times the range of the others lies before them, or if they are so many ranges out.
_FAR_GAP, _FAR_DISTANCE = 3, 100
# That holds for the outer twentieth of the values. Up to a third can be far, behind a gap this many times wider.
_WIDER_GAP = 10


class EmpiricalDistribution:
    """A numeric variable's values in the sample, with its extremes over all rows."""

    def __init__(self, sample: Floats, ends: Floats) -> None:
        self.values = np.sort(sample)
        everything = np.concatenate([ends[:1], self.values, ends[1:]])
        self._is_first = np.concatenate([[True], np.diff(everything) > 1e-14])
        self.distinct = everything[self._is_first]
        self.distinct[-1] = ends[1]

    def knots(self, count: int) -> Floats:
        """From the least value to the greatest, halfway between quantiles of the rows and of the distinct values.

        The first alone would pile up on frequent values, and the second would crowd into the tails.
        """
        return self.distinct[self._places(count)]

    def knots_with_tails(self, count: int) -> Floats:
        """Also up to a quarter as many again where quantiles lie far apart.

        With a heavy tail or a far outlier, one cubic piece would otherwise span both the gap and many rows.
        """
        places, values = self._places(count).tolist(), self.distinct
        wide = 100 * float(np.median(np.diff(values[places])))
        gaps = [(values[a] - values[b], a, b) for a, b in itertools.pairwise(places) if b - a > 3]
        heapq.heapify(gaps)
        while gaps and -gaps[0][0] > wide and len(places) < count * 1.25:
            _, left, right = heapq.heappop(gaps)
            places.append((left + right) // 2)
            for a, b in ((left, places[-1]), (places[-1], right)):
                if b - a > 3:
                    heapq.heappush(gaps, (values[a] - values[b], a, b))
        return values[sorted(places)]

    def quantile_of(self, values: Floats) -> Floats:
        """From 0 to 1, on the scale on which the knots lie evenly."""
        return np.interp(values, self.distinct, (self._ranks - self._ranks[0]) / np.ptp(self._ranks))

    def thinned(self, knots: Floats) -> Floats:
        """Without the knots of a long tail that have too few rows between them. The extremes stay."""
        values, distinct = self.values, self.distinct
        low, median, high = values[(np.array([0.1, 0.5, 0.9]) * (len(values) - 1)).astype(np.int64)]
        # Where most rows have one value, the distinct values give the width.
        quartiles = distinct[(np.array([0.25, 0.75]) * (len(distinct) - 1)).astype(np.int64)]
        reach = _TAIL_START * max(high - low, np.ptp(quartiles) / 2)
        above = len(values) - np.searchsorted(values, knots, "right")
        below = np.searchsorted(values, knots, "left")
        return knots[_spaced(below, knots < median - reach) & _spaced(above[::-1], knots[::-1] > median + reach)[::-1]]

    def far_outlier(self) -> float | None:
        """The farther extreme, if the bulk of the distinct values fills under a thousandth of their range."""
        values, trimmed = self.distinct, max(len(self.distinct) // 50, 1)
        low, high = values[trimmed], values[-1 - trimmed]
        if len(values) < 5 or 1000 * (high - low) > values[-1] - values[0]:
            return None
        return float(values[-1] if values[-1] - high > low - values[0] else values[0])

    def near_domain(self) -> tuple[float, float] | None:
        """A domain for all values but the few far ones, or None if there are none.

        It leaves some room on their side, so that they can differ from the last of the others.
        """
        values = self.distinct
        if len(values) < 5:
            return None
        first, last = -_last_near(-values[::-1]), _last_near(values)
        if (first, last) == (values[0], values[-1]):
            return None
        before, after = (0.3 if is_cut else 0.05 for is_cut in (first > values[0], last < values[-1]))
        return first - before * (last - first), last + after * (last - first)

    def within(self, low: float, high: float) -> "EmpiricalDistribution":
        """With that domain as [0, 1], and the values beyond it at its ends."""
        sample, ends = (np.clip((one - low) / (high - low), 0, 1) for one in (self.values, self.distinct[[0, -1]]))
        return EmpiricalDistribution(sample, ends)

    def quadrature(self, knots: Floats) -> tuple[Floats, Floats]:
        """Points and weights that stand for the data: a few quantiles between each pair of knots, and the knots."""
        edges = np.concatenate([[0], np.searchsorted(self.values, knots[1:-1]), [len(self.values)]])
        counts, each = np.diff(edges), max(4, 32 // len(knots))
        ranks = edges[:-1, None] + counts[:, None] * (np.arange(each) + 0.5) / each
        bulk = self.values[np.minimum(ranks.astype(np.int64).ravel(), len(self.values) - 1)]
        marks = np.clip(knots, self.distinct[0], self.distinct[-1])
        weights = np.concatenate([np.repeat(counts / each, each), np.full(len(marks), 0.25)])
        return np.concatenate([bulk, marks]), weights / weights.sum()

    def _places(self, count: int) -> Ints:
        places = np.arange(len(self.distinct))
        if count >= len(places):
            return places
        wanted = np.linspace(self._ranks[0], self._ranks[-1], count)
        return np.unique(np.rint(np.interp(wanted, self._ranks, places)).astype(np.int64))

    @cached_property
    def _ranks(self) -> Floats:
        """Each distinct value's mid-rank among the rows, plus its rank among the distinct values, both as shares."""
        starts = np.append(np.flatnonzero(self._is_first), len(self._is_first))
        return (starts[:-1] + starts[1:]) / (2 * starts[-1]) + np.linspace(0, 1, len(self.distinct))


def _spaced(rows_outside: Ints, in_tail: Mask) -> Mask:
    """Which knots stay, going inward from an extreme."""
    kept, outside = np.ones(len(in_tail), bool), 0
    for place in np.flatnonzero(in_tail[1:-1]) + 1:
        kept[place] = rows_outside[place] - outside >= _TAIL_ROWS
        outside = rows_outside[place] if kept[place] else outside
    return kept


def _last_near(values: Floats) -> float:
    """The greatest of the rising values that is not far."""
    most = (len(values) - 2) // 3
    few = min(max(len(values) // 20, 3), most)
    tail, start, edge = values[-1 - most :], values[few], values[-1 - few]
    gaps = _FAR_GAP * np.where(np.arange(most) < most - few, _WIDER_GAP, 1) * (tail[:-1] - start)
    is_far = (np.diff(tail) > gaps) | (tail[1:] - edge > _FAR_DISTANCE * (edge - start))
    return float(tail[is_far.argmax()] if is_far.any() else tail[-1])


def spanning(knots: Floats, reach: float) -> Floats:
    """Add the domain's ends. An end stands in for a knot that is within `reach` of it."""
    first, last = int(knots[0] < reach), len(knots) - int(knots[-1] > 1 - reach)
    return np.concatenate([[0.0], knots[first:last], [1.0]])

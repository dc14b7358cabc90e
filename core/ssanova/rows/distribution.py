"""How a numeric variable's values lie, and so where its knots go."""

import heapq
import itertools

import numpy as np

from ssanova.runtime.arrays import Floats, Ints


class EmpiricalDistribution:
    """A numeric variable's values in the sample, with its extremes over all rows."""

    def __init__(self, sample: Floats, ends: Floats) -> None:
        self.values = np.sort(sample)
        everything = np.concatenate([ends[:1], self.values, ends[1:]])
        self.distinct = everything[np.concatenate([[True], np.diff(everything) > 1e-14])]
        self.distinct[-1] = ends[1]

    def knots(self, count: int) -> Floats:
        """Quantiles of the distinct values, from the least to the greatest."""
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

    def far_outlier(self) -> float | None:
        """The farther extreme, if the bulk of the distinct values fills under a thousandth of their range."""
        values, trimmed = self.distinct, max(len(self.distinct) // 50, 1)
        low, high = values[trimmed], values[-1 - trimmed]
        if len(values) < 5 or 1000 * (high - low) > values[-1] - values[0]:
            return None
        return float(values[-1] if values[-1] - high > low - values[0] else values[0])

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
        return np.rint(np.linspace(0, len(self.distinct) - 1, min(count, len(self.distinct)))).astype(np.int64)


def spanning(knots: Floats, reach: float) -> Floats:
    """Add the domain's ends. An end stands in for a knot that is within `reach` of it."""
    first, last = int(knots[0] < reach), len(knots) - int(knots[-1] > 1 - reach)
    return np.concatenate([[0.0], knots[first:last], [1.0]])

"""Quantiles and probabilities of a count, from `at_most(k, *parameters)`, its distribution function for k ≥ 0."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from ssanova.runtime.arrays import Floats

AtMost = Callable[..., Floats]


def count_cdf(at_most: AtMost, counts: Floats, *parameters: Floats) -> tuple[Floats, Floats]:
    counts = np.rint(counts)
    return np.where(counts > 0, at_most(np.maximum(counts - 1, 0), *parameters), 0.0), at_most(counts, *parameters)


def count_quantile(at_most: AtMost, level: float, mean: Floats, variance: Floats, *parameters: Floats) -> Floats:
    """The least count whose distribution function reaches `level`, by bisection from the normal quantile."""
    deviation = np.sqrt(variance)
    # Cantelli's inequality puts it above `low`, and at `high` or below.
    low = np.maximum(np.ceil(mean - deviation * np.sqrt((1 - level) / level)) - 2, -1.0)
    high = np.ceil(mean + deviation * np.sqrt(level / (1 - level)))
    guess = np.floor(mean + deviation * ndtri(level))
    while len(rows := np.flatnonzero(high - low > np.maximum(1e-12 * high, 1))):
        tried = np.clip(guess[rows], low[rows] + 1, high[rows] - 1)
        reaches = at_most(tried, *(one[rows] for one in parameters)) >= level
        low[rows], high[rows] = np.where(reaches, low[rows], tried), np.where(reaches, tried, high[rows])
        guess[rows] = np.floor((low[rows] + high[rows]) / 2)
    return high

import numpy as np
from scipy.special import betainc

from ssanova.families.base import ResponseFamily, log_ratio_terms
from ssanova.families.counts import count_cdf, count_quantile
from ssanova.runtime.arrays import Floats, Mask


class BinomialFamily(ResponseFamily):
    """V(μ) = μ(1 − μ). The response is the share of successes, and the weight is the number of trials."""

    allowed = "a boolean, one of two levels, or a proportion from 0 to 1"
    has_dispersion = False
    has_events = True
    separates = True

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def deviances(self, response: Floats, mean: Floats) -> Floats:
        if not (response * (1 - response)).any():
            return -2 * np.log(np.maximum(np.abs(1 - response - mean), 1e-300))
        return 2 * (log_ratio_terms(response, mean) + log_ratio_terms(1 - response, 1 - mean))

    def impossible(self, response: Floats) -> Mask:
        return (response < 0) | (response > 1)

    def inside(self, mean: Floats, rows: float) -> Floats:
        return np.where(mean < 1, super().inside(mean, rows), 1 - 0.1 / rows)

    def quantile(self, level: float, mean: Floats, weights: Floats, dispersion: float) -> Floats:
        trials = _trials(weights)
        return count_quantile(_at_most, level, trials * mean, trials * self.variance(mean), trials, mean) / trials

    def cdf(self, response: Floats, mean: Floats, weights: Floats, dispersion: float) -> tuple[Floats, Floats]:
        # A response of 0 or 1 whose weight is no whole number is one trial, and the weight is its importance.
        trials = np.where(np.isin(response, (0, 1)) & (weights != np.rint(weights)), 1.0, _trials(weights))
        return count_cdf(_at_most, response * trials, trials, mean)


def _trials(weights: Floats) -> Floats:
    return np.maximum(np.rint(weights), 1.0)


def _at_most(count: Floats, trials: Floats, chance: Floats) -> Floats:
    return np.where(count < trials, betainc(np.maximum(trials - count, 1.0), count + 1, 1 - chance), 1.0)

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import betainc, digamma, gammaln, polygamma

from ssanova.families.base import log_ratio_terms
from ssanova.families.counts import count_cdf, count_quantile
from ssanova.families.poisson import PoissonFamily
from ssanova.runtime.arrays import Floats

# At the upper end the family is the Poisson for all practical purposes.
_THETAS = (1e-4, 1e7)
# Beyond this θ, the slope's sign is rounding error.
_PLATEAU = 1e5
_LONGEST_STEP, _LEAST_GAIN = 2.0, 1e-4


@dataclass(frozen=True)
class NegativeBinomialFamily(PoissonFamily):
    """V(μ) = μ + μ²/θ. Unless θ `is_given`, each pass takes a Newton step in log θ toward its maximum likelihood.

    In that likelihood a whole count stands for as many rows as its weight. If the response `has_rates`, it is a count
    over its weight, which is the exposure.
    """

    theta: float
    is_given: bool
    has_rates: bool = False

    def variance(self, mean: Floats) -> Floats:
        return mean + mean**2 / self.theta

    def deviances(self, response: Floats, mean: Floats) -> Floats:
        # The logarithm of a ratio above 1, so that it neither cancels for a large θ nor underflows for a large μ.
        gaps = response - mean
        logs = np.copysign(np.log1p(np.abs(gaps) / (np.minimum(response, mean) + self.theta)), gaps)
        return 2 * (log_ratio_terms(response, mean) - (response + self.theta) * logs)

    def quantile(self, level: float, mean: Floats, weights: Floats, dispersion: float) -> Floats:
        moments = mean * weights, self.variance(mean) * weights
        return count_quantile(_at_most, level, *moments, *self._parameters(mean, weights)) / weights

    def cdf(self, response: Floats, mean: Floats, weights: Floats, dispersion: float) -> tuple[Floats, Floats]:
        return count_cdf(_at_most, response * weights, *self._parameters(mean, weights))

    def started(self, response: Floats, weights: Floats) -> Self:
        """By the moments about a constant, which err toward too much dispersion."""
        if self.is_given:
            return self
        mean = float(np.average(response, weights=weights))
        has_rates = bool((response % 1).any())
        excess = float(weights @ (response - mean) ** 2 / (len(weights) if has_rates else weights.sum())) - mean
        theta = min(max(mean**2 / max(excess, 0.05 * mean, 1e-300), 0.01), _THETAS[1])
        return replace(self, theta=theta, has_rates=has_rates)

    def parameter_sums(self, response: Floats, mean: Floats, weights: Floats) -> Floats:
        if self.is_given:
            return np.zeros(3)
        theta = self.theta
        copies: Floats
        if self.has_rates:
            events = response > 0
            counts, sizes, copies = response[events], weights[events], np.ones(np.count_nonzero(events))
        else:
            # Counts take few values, and the gamma functions are slow.
            counts, which = np.unique(response, return_inverse=True)
            sizes, copies = np.ones(len(counts)), np.bincount(which, weights).astype(np.float64)
        upper, lower = sizes * (counts + theta), sizes * theta
        saturated = gammaln(upper) - gammaln(lower) - lower * np.log1p(counts / theta)
        saturated -= sizes * counts * np.log(counts + theta)
        share = (mean - response) / (mean + theta)
        first = copies @ (sizes * (digamma(upper) - digamma(lower))) + weights @ (share - np.log1p(mean / theta))
        second = copies @ (sizes**2 * (polygamma(1, upper) - polygamma(1, lower)))
        second += weights @ ((mean / theta - share) / (mean + theta))
        return -2 * np.array([copies @ saturated, theta * first, theta * first + theta**2 * second])

    def improved(self, sums: Floats) -> tuple[Self, float]:
        _, slope, curvature = sums
        step = -slope / max(curvature, abs(slope) / _LONGEST_STEP, 1e-300)
        theta = min(max(self.theta * math.exp(step), _THETAS[0]), _THETAS[1])
        gain = float(-0.5 * slope * math.log(theta / self.theta))
        if curvature <= 0 < slope and self.theta < _PLATEAU:
            # Toward the Poisson the likelihood is flat in log θ, however much better a small θ would be.
            gain = max(gain, 1.0)
        return (replace(self, theta=theta), gain) if gain > _LEAST_GAIN else (self, 0.0)

    def _parameters(self, mean: Floats, weights: Floats) -> tuple[Floats, Floats]:
        return self.theta * weights, self.theta / (self.theta + mean)


def _at_most(count: Floats, size: Floats, chance: Floats) -> Floats:
    return betainc(size, count + 1, chance)

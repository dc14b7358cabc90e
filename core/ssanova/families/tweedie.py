import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import gammainc, gammaincinv, gammaln

from ssanova.families.base import ResponseFamily
from ssanova.runtime.arrays import Floats, Mask

# With more claims than this expected, a shifted gamma with the same three moments stands in for their sum.
_MANY_CLAIMS = 200.0


@dataclass(frozen=True)
class TweedieFamily(ResponseFamily):
    """V(μ) = μᵖ, for 1 < p < 2: the sum of a Poisson number of gamma claims, which is 0 if there is none."""

    power: float

    allowed = "0 or more"
    has_dispersion = True
    has_events = True

    def variance(self, mean: Floats) -> Floats:
        # At the usual power of 1.5 this is a square root, which is far quicker than any other power.
        return mean * mean ** (self.power - 1)

    def deviances(self, response: Floats, mean: Floats) -> Floats:
        a, b = 1 - self.power, 2 - self.power
        return 2 * (response**b / (a * b) - mean**b * (response / (a * mean) - 1 / b))

    def impossible(self, response: Floats) -> Mask:
        return response < 0

    def quantile(self, level: float, mean: Floats, weights: Floats, dispersion: float) -> Floats:
        claims, shape, scale = self._compound(mean, weights, dispersion)
        found, least = np.zeros(len(claims)), -math.log(level)
        few, many = (claims > least) & (claims <= _MANY_CLAIMS), claims > _MANY_CLAIMS
        if few.any():
            found[few] = np.exp(_log_quantiles(level, shape)(np.log(np.maximum(claims[few] - least, 1e-6))))
        size, unit, shift = _shifted_gamma(claims[many], shape)
        found[many] = shift + unit * gammaincinv(size, level)
        return found * scale

    def cdf(self, response: Floats, mean: Floats, weights: Floats, dispersion: float) -> tuple[Floats, Floats]:
        claims, shape, scale = self._compound(mean, weights, dispersion)
        size, unit, shift = _shifted_gamma(claims, shape)
        found, few = gammainc(size, np.maximum(response / scale - shift, 0) / unit), claims <= _MANY_CLAIMS
        found[few] = _at_most(response[few] / scale[few], claims[few], shape)
        return np.where(response > 0, found, 0.0), found

    def _compound(self, mean: Floats, weights: Floats, dispersion: float) -> tuple[Floats, float, Floats]:
        """The expected number of claims, and the shape and scale of each."""
        p = self.power
        claims, shape = weights * mean ** (2 - p) / (dispersion * (2 - p)), (2 - p) / (p - 1)
        return claims, shape, mean / (claims * shape)


def _at_most(total: Floats, claims: Floats, shape: float) -> Floats:
    """For claims of scale 1."""
    lengths = (claims + 7 * np.sqrt(claims) + 8).astype(np.int64)
    rows = np.repeat(np.arange(len(claims)), lengths)
    count = np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows] + 1
    chances = np.exp(count * np.log(claims[rows]) - claims[rows] - gammaln(count + 1))
    return np.exp(-claims) + np.bincount(rows, chances * gammainc(count * shape, total[rows]), len(claims))


def _shifted_gamma(claims: Floats, shape: float) -> tuple[Floats, float, Floats]:
    unit = (shape + 2) / 2
    size = claims * shape * (shape + 1) / unit**2
    return size, unit, claims * shape - size * unit


@lru_cache(maxsize=64)
def _log_quantiles(level: float, shape: float) -> PchipInterpolator:
    """Against the log of how far the expected claims exceed those at which the quantile leaves 0."""
    excess = np.concatenate(
        [np.linspace(math.log(1e-6), -3, 30, endpoint=False), np.linspace(-3, math.log(_MANY_CLAIMS), 90)]
    )
    claims = np.exp(excess) - math.log(level)
    low, high = np.full(len(claims), -600.0), np.log((claims + 10 * np.sqrt(claims) + 40) * (shape + 1))
    for _ in range(32):
        middle = (low + high) / 2
        reaches = _at_most(np.exp(middle), claims, shape) >= level
        low, high = np.where(reaches, low, middle), np.where(reaches, middle, high)
    return PchipInterpolator(excess, high)

import numpy as np
from scipy.special import gammainc, gammaincinv

from ssanova.families.base import ResponseFamily
from ssanova.runtime.arrays import Floats, Mask


class GammaFamily(ResponseFamily):
    """V(μ) = μ², so that the coefficient of variation is √φ at any mean."""

    allowed = "above 0"
    has_dispersion = True

    def variance(self, mean: Floats) -> Floats:
        return mean**2

    def deviances(self, response: Floats, mean: Floats) -> Floats:
        ratio = response / mean
        return 2 * (ratio - 1 - np.log(np.maximum(ratio, 1e-300)))

    def impossible(self, response: Floats) -> Mask:
        return response <= 0

    def quantile(self, level: float, mean: Floats, weights: Floats, dispersion: float) -> Floats:
        shapes, which = np.unique(weights / dispersion, return_inverse=True)
        return mean * (gammaincinv(shapes, level) / shapes)[which]

    def cdf(self, response: Floats, mean: Floats, weights: Floats, dispersion: float) -> tuple[Floats, Floats]:
        below = gammainc(weights / dispersion, response / mean * weights / dispersion)
        return below, below

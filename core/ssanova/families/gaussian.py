import numpy as np
from scipy.special import ndtr, ndtri

from ssanova.families.base import ResponseFamily
from ssanova.runtime.arrays import Floats, Mask


class GaussianFamily(ResponseFamily):
    """V(μ) = 1. With the identity link it is least squares, which needs no iteration."""

    allowed = "any number"
    has_dispersion = True

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def deviances(self, response: Floats, mean: Floats) -> Floats:
        return (response - mean) ** 2

    def impossible(self, response: Floats) -> Mask:
        return np.zeros(len(response), bool)

    def quantile(self, level: float, mean: Floats, weights: Floats, dispersion: float) -> Floats:
        return mean + ndtri(level) * np.sqrt(dispersion / weights)

    def cdf(self, response: Floats, mean: Floats, weights: Floats, dispersion: float) -> tuple[Floats, Floats]:
        below = ndtr((response - mean) * np.sqrt(weights / dispersion))
        return below, below

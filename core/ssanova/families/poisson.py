from scipy.special import pdtr

from ssanova.families.base import ResponseFamily, log_ratio_terms
from ssanova.families.counts import count_cdf, count_quantile
from ssanova.runtime.arrays import Floats, Mask


class PoissonFamily(ResponseFamily):
    """V(μ) = μ. With weights, the response is a rate and the weight is its exposure."""

    allowed = "0 or more"
    has_dispersion = False
    has_events = True

    @property
    def ratio(self) -> str:
        return "rate ratio"

    def variance(self, mean: Floats) -> Floats:
        return mean

    def deviances(self, response: Floats, mean: Floats) -> Floats:
        return 2 * (log_ratio_terms(response, mean) - response + mean)

    def impossible(self, response: Floats) -> Mask:
        return response < 0

    def quantile(self, level: float, mean: Floats, weights: Floats, dispersion: float) -> Floats:
        total = mean * weights
        return count_quantile(pdtr, level, total, total, total) / weights

    def cdf(self, response: Floats, mean: Floats, weights: Floats, dispersion: float) -> tuple[Floats, Floats]:
        return count_cdf(pdtr, response * weights, mean * weights)

"""The response's distributions, one a file, and their links."""

from ssanova import options
from ssanova.families.base import ResponseFamily
from ssanova.families.binomial import BinomialFamily
from ssanova.families.gamma import GammaFamily
from ssanova.families.gaussian import GaussianFamily
from ssanova.families.links import LINKS
from ssanova.families.negative_binomial import NegativeBinomialFamily
from ssanova.families.poisson import PoissonFamily
from ssanova.families.tweedie import TweedieFamily


def family_of(chosen: options.Family, theta: float | None = None) -> ResponseFamily:
    """`theta` is the negative binomial's, once a fit has estimated it."""
    link = LINKS[chosen.link]
    match chosen:
        case options.Gaussian():
            return GaussianFamily(link)
        case options.Binomial():
            return BinomialFamily(link)
        case options.Poisson():
            return PoissonFamily(link)
        case options.NegativeBinomial():
            return NegativeBinomialFamily(link, chosen.theta or theta or 1.0, is_given=chosen.theta is not None)
        case options.Gamma():
            return GammaFamily(link)
        case options.Tweedie():
            return TweedieFamily(link, chosen.power)


__all__ = ["ResponseFamily", "family_of"]

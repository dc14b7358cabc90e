"""What a family must provide: a variance, a deviance, and its distribution."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ssanova.families.links import Link
from ssanova.runtime.arrays import Floats, Mask
from ssanova.runtime.compiler import compiled

# No working residual is larger. A row that is fitted very badly would otherwise drown the others' sum of squares in
# its rounding error.
_LARGEST_RESIDUAL = 1e5
# Where weights have a floor, that of a row on the wrong side is so many times higher: such rows drive the wild steps.
_MISFIT = 3000.0


class Linearisation(NamedTuple):
    """Fisher scoring's working `residuals` and `weights`, and each row's `deviances`, for prior weights of 1."""

    mean: Floats
    residuals: Floats
    weights: Floats
    deviances: Floats


@dataclass(frozen=True)
class ResponseFamily(ABC):
    """A response of weight w has the mean μ and the variance φ·V(μ)/w, as the mean of w such responses would.

    `allowed` tells a user which values it can have. Unless it `has_dispersion`, φ is 1. If it `has_events`, most of the
    information may lie in a few rows that are not 0.
    """

    link: Link

    allowed: ClassVar[str]
    has_dispersion: ClassVar[bool]
    has_events: ClassVar[bool] = False
    # Whether predictors can separate its outcomes.
    separates: ClassVar[bool] = False

    @abstractmethod
    def variance(self, mean: Floats) -> Floats: ...

    @abstractmethod
    def deviances(self, response: Floats, mean: Floats) -> Floats: ...

    @abstractmethod
    def impossible(self, response: Floats) -> Mask: ...

    @abstractmethod
    def quantile(self, level: float, mean: Floats, weights: Floats, dispersion: float) -> Floats: ...

    @abstractmethod
    def cdf(self, response: Floats, mean: Floats, weights: Floats, dispersion: float) -> tuple[Floats, Floats]:
        """P(Y < y) and P(Y ≤ y)."""

    @property
    def ratio(self) -> str | None:
        """What exp(effect) is called."""
        return self.link.ratio

    def inside(self, mean: Floats, rows: float) -> Floats:
        """A mean of so many rows, kept off the ends of its range."""
        return np.where(mean > 0, mean, 0.1 / rows)

    def linearise(self, response: Floats, eta: Floats, least_weight: float = 0.0) -> Linearisation:
        """A raised weight shortens the row's residual and keeps its score: it damps a step, and moves no solution."""
        held = np.clip(eta, *self.link.limits)
        mean = self.link.inverse(held)
        slope, deviances = self.link.slope(held, mean), self.deviances(response, mean)
        return Linearisation(
            mean, *_scoring(response, eta, held, mean, slope, self.variance(mean), deviances, least_weight), deviances
        )

    def deviances_at(self, response: Floats, eta: Floats) -> Floats:
        """Those of `linearise`, which is needed only beyond the link's limits."""
        low, high = self.link.limits
        if low <= eta.min() and eta.max() <= high:
            return self.deviances(response, self.link.inverse(eta))
        return self.linearise(response, eta).deviances

    def started(self, response: Floats, weights: Floats) -> Self:
        """With a first value for a parameter of its own that the fit estimates."""
        return self

    def parameter_sums(self, response: Floats, mean: Floats, weights: Floats) -> Floats:
        """For such a parameter: what −2 log likelihood has beside the deviance, and its first two derivatives."""
        return np.zeros(3)

    def improved(self, sums: Floats) -> tuple[Self, float]:
        """After a Newton step on that parameter, with the deviance that the step should gain."""
        return self, 0.0


@compiled
def log_ratio_terms(response: Floats, mean: Floats) -> Floats:
    """y·log(y/μ), which is 0 at y = 0."""
    terms = np.zeros(len(response))
    for row, value in enumerate(response):
        if value != 0:
            terms[row] = value * np.log(np.maximum(value / mean[row], 1e-300))
    return terms


@compiled
def _scoring(
    response: Floats,
    eta: Floats,
    held: Floats,
    mean: Floats,
    slope: Floats,
    variance: Floats,
    deviances: Floats,
    least_weight: float,
) -> tuple[Floats, Floats]:
    """The working residuals and weights. `held` is η within its limits."""
    residuals, weights = np.empty(len(eta)), np.empty(len(eta))
    for row in range(len(eta)):
        ratio = slope[row] / variance[row]
        score = (response[row] - mean[row]) * ratio
        least = max(least_weight * (1 + _MISFIT * abs(score)), abs(score) * (1 / _LARGEST_RESIDUAL))
        weights[row] = max(slope[row] * ratio, least)
        residuals[row] = score / weights[row]
        # Beyond the limits the deviance goes on rising, so that a wild step is seen for what it is.
        deviances[row] += 2 * abs(score * (eta[row] - held[row]))
    return residuals, weights

"""Links: from the mean μ to the linear predictor η, and back."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy.special import ndtr, ndtri

from ssanova.runtime.arrays import Floats


class Link(ABC):
    """Within the `limits` of η, μ stays inside its open range. `ratio` says what exp(effect) is, if anything."""

    name: ClassVar[str]
    limits: ClassVar[tuple[float, float]]
    ratio: ClassVar[str | None] = None

    @abstractmethod
    def forward(self, mean: Floats) -> Floats: ...

    @abstractmethod
    def inverse(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def slope(self, eta: Floats, mean: Floats) -> Floats:
        """dμ/dη."""

    @abstractmethod
    def bend(self, eta: Floats, mean: Floats) -> Floats:
        """d log(dμ/dη) / dη."""

    def mean(self, eta: Floats) -> Floats:
        return self.inverse(np.clip(eta, *self.limits))

    def bounds(self, responses: tuple[float, float]) -> tuple[float, float]:
        """A response's range on this scale. A probability needs no bound."""
        if self.name != "log":
            return responses if self.name == "identity" else (-math.inf, math.inf)
        low, high = responses
        return math.log(low) if low > 0 else -math.inf, math.log(high) if high > 0 else math.inf


class Identity(Link):
    name, limits = "identity", (-math.inf, math.inf)

    def forward(self, mean: Floats) -> Floats:
        return mean

    def inverse(self, eta: Floats) -> Floats:
        return eta

    def slope(self, eta: Floats, mean: Floats) -> Floats:
        return np.ones_like(eta)

    def bend(self, eta: Floats, mean: Floats) -> Floats:
        return np.zeros_like(eta)


class Log(Link):
    name, limits, ratio = "log", (-150.0, 150.0), "ratio of means"

    def forward(self, mean: Floats) -> Floats:
        return np.log(mean)

    def inverse(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def slope(self, eta: Floats, mean: Floats) -> Floats:
        return mean

    def bend(self, eta: Floats, mean: Floats) -> Floats:
        return np.ones_like(eta)


class Logit(Link):
    name, limits, ratio = "logit", (-34.0, 34.0), "odds ratio"

    def forward(self, mean: Floats) -> Floats:
        return np.log(mean / (1 - mean))

    def inverse(self, eta: Floats) -> Floats:
        return 1 / (1 + np.exp(-eta))

    def slope(self, eta: Floats, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def bend(self, eta: Floats, mean: Floats) -> Floats:
        return 1 - 2 * mean


class Probit(Link):
    name, limits = "probit", (-7.8, 7.8)

    def forward(self, mean: Floats) -> Floats:
        return ndtri(mean)

    def inverse(self, eta: Floats) -> Floats:
        return ndtr(eta)

    def slope(self, eta: Floats, mean: Floats) -> Floats:
        return np.exp(-0.5 * eta**2) / math.sqrt(2 * math.pi)

    def bend(self, eta: Floats, mean: Floats) -> Floats:
        return -eta


class Cloglog(Link):
    name, limits, ratio = "cloglog", (-34.0, 3.5), "hazard ratio"

    def forward(self, mean: Floats) -> Floats:
        return np.log(-np.log1p(-mean))

    def inverse(self, eta: Floats) -> Floats:
        return -np.expm1(-np.exp(eta))

    def slope(self, eta: Floats, mean: Floats) -> Floats:
        return np.exp(eta - np.exp(eta))

    def bend(self, eta: Floats, mean: Floats) -> Floats:
        return 1 - np.exp(eta)


LINKS: dict[str, Link] = {link.name: link() for link in (Identity, Log, Logit, Probit, Cloglog)}

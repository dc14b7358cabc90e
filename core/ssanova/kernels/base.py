"""What a variable type must provide: its parts, and features whose products sum to its kernel."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from numpy.polynomial.polynomial import polyval

from ssanova.runtime.arrays import Floats


@dataclass(frozen=True)
class Part:
    """One of a variable's function spaces beside the constant. `letter` names it in labels such as `s(x1)`."""

    letter: str
    penalised: bool


LINE = Part("l", penalised=False)
SMOOTH = Part("s", penalised=True)

# The scaled Bernoulli polynomials, in rising powers of k1 = u − ½.
Polynomial = tuple[float, float, float, float, float]
ZERO: Polynomial = (0, 0, 0, 0, 0)
K1: Polynomial = (0, 1, 0, 0, 0)
K2: Polynomial = (-1 / 24, 0, 1 / 2, 0, 0)
MINUS_K4: Polynomial = (-7 / 5760, 0, 1 / 48, 0, -1 / 24)


class Continuous(ABC):
    """A variable mapped to u in [0, 1]. Its part `l`, where it has one, is k1 = u − ½.

    The kernel of its part `s` is separable(u)·separable(v) + stationary(|u − v|). `degree` is that of its B-splines.
    """

    parts: ClassVar[tuple[Part, ...]]
    degree: ClassVar[int]
    separable: ClassVar[Polynomial] = ZERO
    stationary: ClassVar[Polynomial] = ZERO

    @abstractmethod
    def features(self, knots: Floats) -> Floats:
        """B-spline coefficients, a column a feature, whose roughness is the identity.

        They are right up to the unpenalised parts and the constant, which `constrain` settles.
        """

    def constrain(self, knots: Floats, features: Floats) -> Floats:
        """Move features into the penalised part, without changing their roughness."""
        return features

    def diagonal(self, points: Floats) -> Floats:
        """R(u, u)."""
        return polyval(points - 0.5, self.separable) ** 2 + polyval(-0.5, self.stationary)


@dataclass(frozen=True)
class Factor(ABC):
    """A variable with K levels, coded 0 to K − 1."""

    size: int

    @property
    def parts(self) -> tuple[Part, ...]:
        return (Part("f", penalised=self.size > 2),)

    @abstractmethod
    def root(self) -> Floats:
        """K × (K − 1) features, whose products sum to the kernel."""

    def diagonal(self) -> Floats:
        """R(k, k) for each level."""
        return (self.root() ** 2).sum(axis=1)


Kernel = Continuous | Factor

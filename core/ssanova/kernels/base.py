"""What a variable type must provide: its parts, and features whose products sum to its kernel."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ssanova.arrays import Floats


@dataclass(frozen=True)
class Part:
    """One of a variable's function spaces beside the constant. `letter` names it in labels such as `s(x1)`."""

    letter: str
    penalised: bool


LINE = Part("l", penalised=False)
SMOOTH = Part("s", penalised=True)


class Continuous(ABC):
    """A variable mapped to u in [0, 1]. Its part `l`, where it has one, is k1 = u − ½."""

    parts: ClassVar[tuple[Part, ...]]
    degree: ClassVar[int]

    @abstractmethod
    def features(self, knots: Floats) -> Floats:
        """B-spline coefficients, a column a feature, whose roughness is the identity.

        They are right up to the unpenalised parts and the constant, which `constrain` settles.
        """

    def constrain(self, knots: Floats, features: Floats) -> Floats:
        """Move features into the penalised part, without changing their roughness."""
        return features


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

    def features(self) -> Floats:
        """With two levels every type has the kernel I − ½."""
        root = self.root()
        return root if self.size > 2 else root / (root**2).sum() ** 0.5


Kernel = Continuous | Factor

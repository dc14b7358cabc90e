import numpy as np
from scipy.linalg import helmert

from ssanova.kernels.base import Factor, Part
from ssanova.runtime.arrays import Floats


class Nominal(Factor):
    """Unordered levels, shrunk toward their mean: kernel I − 1/K."""

    def root(self) -> Floats:
        return np.ascontiguousarray(helmert(self.size).T)

    def diagonal(self) -> Floats:
        return np.full(self.size, 1 - 1 / self.size)


class Indicator(Nominal):
    """Whether a value is missing. It is penalised, since few rows may have it, or the same rows as another one."""

    @property
    def parts(self) -> tuple[Part, ...]:
        return (Part("f", penalised=True),)

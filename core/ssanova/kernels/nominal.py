import numpy as np
from scipy.linalg import helmert

from ssanova.kernels.base import Factor
from ssanova.runtime.arrays import Floats


class Nominal(Factor):
    """Unordered levels, shrunk toward their mean: kernel I − 1/K."""

    def root(self) -> Floats:
        return np.ascontiguousarray(helmert(self.size).T)

    def diagonal(self) -> Floats:
        return np.full(self.size, 1 - 1 / self.size)

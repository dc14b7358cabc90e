import numpy as np
from scipy.linalg import helmert

from ssanova.arrays import Floats
from ssanova.kernels.base import Factor


class Nominal(Factor):
    """Unordered levels, shrunk toward their mean: kernel I − 1/K."""

    def root(self) -> Floats:
        return np.ascontiguousarray(helmert(self.size).T)

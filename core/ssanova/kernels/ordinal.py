import numpy as np

from ssanova.kernels.base import Factor
from ssanova.runtime.arrays import Floats


class Ordinal(Factor):
    """Ordered levels, each shrunk toward its neighbours: kernel (DᵀD)⁺, where D takes first differences."""

    def root(self) -> Floats:
        steps = np.tri(self.size, self.size - 1, -1)
        return steps - steps.mean(axis=0)

import numpy as np

from ssanova.kernels.base import LINE, Continuous
from ssanova.runtime.arrays import Floats


class Parametric(Continuous):
    """A straight line, with no penalised part."""

    parts = (LINE,)
    degree = 1

    def features(self, knots: Floats) -> Floats:
        return np.zeros((len(knots), 0))

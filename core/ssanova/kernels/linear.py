import numpy as np

from ssanova.kernels import bsplines
from ssanova.kernels.base import K1, K2, SMOOTH, Continuous
from ssanova.runtime.arrays import Floats


class Linear(Continuous):
    """The linear spline: roughness ∫f′², and kernel k1(u)k1(v) + k2(|u − v|) where ∫f = 0.

    Its fits have corners at the data, which hat functions follow and smoother B-splines would round off.
    """

    parts = (SMOOTH,)
    degree = 1
    separable = K1
    stationary = K2

    def features(self, knots: Floats) -> Floats:
        return bsplines.antiderivative(knots, 0, np.diag(np.diff(knots) ** -0.5))

    def constrain(self, knots: Floats, features: Floats) -> Floats:
        return bsplines.centred(knots, 1, features)

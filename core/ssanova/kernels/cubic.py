from typing import ClassVar

from ssanova.kernels import bsplines
from ssanova.kernels.base import K2, LINE, MINUS_K4, SMOOTH, Continuous, Part
from ssanova.runtime.arrays import Floats


class Cubic(Continuous):
    """The cubic spline: roughness ∫f″², and kernel k2(u)k2(v) − k4(|u − v|) where ∫f = 0 and f(1) = f(0)."""

    parts: ClassVar[tuple[Part, ...]] = (LINE, SMOOTH)
    degree = 3
    separable = K2
    stationary = MINUS_K4

    def curvatures(self, knots: Floats) -> Floats:
        """The features' second derivatives."""
        return bsplines.orthonormal_hats(knots)

    def features(self, knots: Floats) -> Floats:
        slopes = bsplines.antiderivative(knots, 1, self.curvatures(knots))
        return bsplines.antiderivative(knots, 2, slopes)

    def constrain(self, knots: Floats, features: Floats) -> Floats:
        rise = features[-1] - features[0]
        return bsplines.centred(knots, 3, features - bsplines.line(knots, 3)[:, None] * rise)

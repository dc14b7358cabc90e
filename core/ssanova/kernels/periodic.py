from scipy.linalg import null_space

from ssanova.kernels import bsplines
from ssanova.kernels.base import SMOOTH, ZERO
from ssanova.kernels.cubic import Cubic
from ssanova.runtime.arrays import Floats


class Periodic(Cubic):
    """The cubic spline on a circle: kernel −k4(|u − v|), where also f′(1) = f′(0)."""

    parts = (SMOOTH,)
    separable = ZERO

    def curvatures(self, knots: Floats) -> Floats:
        hats = super().curvatures(knots)
        return hats @ null_space([bsplines.integrals(knots, 1) @ hats])

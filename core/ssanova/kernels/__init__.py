"""Variable types, one a file."""

from ssanova.kernels.base import LINE, SMOOTH, Continuous, Factor, Kernel, Part
from ssanova.kernels.cubic import Cubic
from ssanova.kernels.linear import Linear
from ssanova.kernels.nominal import Nominal
from ssanova.kernels.ordinal import Ordinal
from ssanova.kernels.parametric import Parametric
from ssanova.kernels.periodic import Periodic

CONTINUOUS: dict[str, type[Continuous]] = {
    "cubic": Cubic,
    "linear": Linear,
    "periodic": Periodic,
    "parametric": Parametric,
}
FACTORS: dict[str, type[Factor]] = {"nominal": Nominal, "ordinal": Ordinal}

__all__ = ["CONTINUOUS", "FACTORS", "LINE", "SMOOTH", "Continuous", "Factor", "Kernel", "Part"]

"""Variable types, one a file."""

from ssanova.kernels.base import LINE, SMOOTH, Continuous, Factor, Kernel, Part
from ssanova.kernels.cubic import Cubic
from ssanova.kernels.nominal import Nominal
from ssanova.kernels.parametric import Parametric

CONTINUOUS: dict[str, type[Continuous]] = {"cubic": Cubic, "parametric": Parametric}
FACTORS: dict[str, type[Factor]] = {"nominal": Nominal}

__all__ = ["CONTINUOUS", "FACTORS", "LINE", "SMOOTH", "Continuous", "Factor", "Kernel", "Part"]

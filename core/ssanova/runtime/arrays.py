"""Names for the arrays that the library passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def aligned(size: int) -> Floats:
    """Empty, and at the start of a cache line. NumPy's arrays are not, so half of all runs would lie across two."""
    room = np.empty(size + 8)
    return room[-room.ctypes.data % 64 // 8 :][:size]

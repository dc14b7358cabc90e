"""A Gram as arrays of a model file."""

import numpy as np

from ssanova.bases.base import Arrays
from ssanova.runtime.arrays import Mask
from ssanova.solvers.gram import Gram


def pack_gram(name: str, gram: Gram) -> Arrays:
    return {f"{name}_xx": gram.xx[_upper(len(gram.xx))], f"{name}_xy": gram.xy, f"{name}_yy": np.array([gram.yy])}


def unpack_gram(name: str, arrays: Arrays, size: int, n: int) -> Gram:
    """Raises ValueError or LookupError unless the arrays are those of a Gram of that size."""
    packed, xy, yy = (arrays[f"{name}_{part}"].astype(np.float64) for part in ("xx", "xy", "yy"))
    if xy.shape != (size,) or packed.shape != (size * (size + 1) // 2,):
        raise ValueError("its arrays differ in size")
    if n < 1 or packed[0] <= 0:
        raise ValueError("it was fitted to no rows")
    xx = np.empty((size, size))
    xx[_upper(size)] = xx.T[_upper(size)] = packed
    return Gram(xx, xy, float(yy[0]), n)


def _upper(size: int) -> Mask:
    return np.tri(size, dtype=bool).T

"""A Gram as arrays of a model file."""

import numpy as np
from scipy.sparse import csr_array

from ssanova.bases.base import Arrays
from ssanova.runtime.arrays import Mask
from ssanova.solvers.block_gram import BlockGram
from ssanova.solvers.cross import Cross
from ssanova.solvers.gram import Gram


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {prefix + name: array for name, array in arrays.items()}


def under(prefix: str, arrays: Arrays) -> Arrays:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def pack_gram(name: str, gram: Gram) -> Arrays:
    arrays = {"xx": gram.xx[_upper(len(gram.xx))], "xy": gram.xy, "yy": np.array([gram.yy])}
    if isinstance(gram, BlockGram):
        sparse = dict(zip(("starts", "columns", "values"), gram.cross.compressed, strict=True))
        arrays |= {"blocks": gram.blocks, "cross": gram.cross.dense, **sparse}
    return prefixed(f"{name}_", arrays)


def unpack_gram(name: str, arrays: Arrays, size: int, n: int) -> Gram:
    """Raises ValueError or LookupError unless the arrays are those of a Gram of that size."""
    packed, xy, yy = (arrays[f"{name}_{part}"].astype(np.float64) for part in ("xx", "xy", "yy"))
    own = under(f"{name}_", arrays)
    width = size - (len(own["cross"]) if "blocks" in own else 0)
    if xy.shape != (size,) or width < 1 or packed.shape != (width * (width + 1) // 2,):
        raise ValueError("its arrays differ in size")
    if n < 1 or packed[0] <= 0:
        raise ValueError("it was fitted to no rows")
    xx = np.empty((width, width))
    xx[_upper(width)] = xx.T[_upper(width)] = packed
    if "blocks" not in own:
        return Gram(xx, xy, float(yy[0]), n)
    blocks, dense, values = (np.asarray(own[part], np.float64) for part in ("blocks", "cross", "values"))
    if blocks.ndim != 3 or dense.ndim != 2 or len(dense) != len(blocks) * blocks.shape[1] or dense.shape[1] > width:
        raise ValueError("its arrays differ in size")
    columns, starts = (own[part].astype(np.int64, casting="safe") for part in ("columns", "starts"))
    if (np.diff(starts) < 0).any() or starts[-1] != len(columns) or ((columns < 0) | (columns >= width)).any():
        raise ValueError("its sparse part is out of order")
    return BlockGram(
        xx, xy, float(yy[0]), n, blocks, Cross(dense, csr_array((values, columns, starts), (len(dense), width)))
    )


def _upper(size: int) -> Mask:
    return np.tri(size, dtype=bool).T

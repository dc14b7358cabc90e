"""The inverse from a Cholesky factor, for a few hundred columns, where LAPACK reaches a third of the machine's rate.

With L = U⁻ᵀ, the inverse is LᵀL. Both steps are sums of products of two *panels* of 8 columns. A panel lies in adjacent
memory: U's part down to the diagonal, and below it L's part from the diagonal on.
"""

from functools import partial

import numpy as np

from ssanova.runtime.arrays import Floats
from ssanova.runtime.compiler import compiled
from ssanova.runtime.threads import Threads
from ssanova.runtime.vectors import add_scaled, load_pair, plus_pair, scaled, store_pair

# Below this size, waking another thread takes as long as it saves.
_SHARED = 300


def inverse(factor: Floats, threads: Threads) -> Floats:
    """As `dense.inverse`. Every entry has the same sum for any number of threads."""
    panels, shares = _packed(factor), threads.count if len(factor) >= _SHARED else 1
    threads.map(partial(_invert, panels, shares), range(shares))
    threads.map(partial(_multiply, panels, factor, shares), range(shares))
    return factor


@compiled
def _packed(factor: Floats) -> Floats:
    """−U with the reciprocals of its diagonal, and the identity in L's place. Both are padded with the identity."""
    size, count = len(factor), (len(factor) + 7) // 8
    room = np.empty(count * (8 * count + 8) * 8 + 8)
    panels = room[(-room.ctypes.data % 64) // 8 :][: len(room) - 8].reshape(count, 8 * count + 8, 8)
    for panel in range(count):
        left, own = 8 * panel, panels[panel]
        own[0 if left + 8 > size else left :] = 0.0
        for row in range(min(left + 8, size)):
            for column in range(min(8, size - left)):
                own[row, column] = -factor[row, np.uint64(left + column)]
        for column in range(8):
            own[left + column, column] = 1 / factor[left + column, left + column] if left + column < size else 1.0
            own[left + column + 8, column] = 1.0
    return panels


@compiled
def _invert(panels: Floats, shares: int, share: int) -> None:
    """Forward substitution in UᵀL = I, for some of L's panels, 4 rows at a time."""
    values, height = panels.ctypes.data, panels.shape[1]
    for panel in range(share, len(panels), shares):
        first, own = 8 * panel, 8 * (panel * height + 8)
        for top in range(first, 8 * len(panels), 4):
            upper, rows = 8 * (top // 8) * height + top % 8, own + 8 * top
            _add_products(values + 8 * rows, values, upper + 8 * first, own + 8 * first, top - first)
            for row in range(4):
                for at in (rows + 8 * row, rows + 8 * row + 4):
                    scaled(values, at, values, at, panels[top // 8, top + row, top % 8 + row])
                    for later in range(row + 1, 4):
                        add_scaled(
                            values, at + 8 * (later - row), values, at, panels[top // 8, top + row, top % 8 + later]
                        )


@compiled
def _multiply(panels: Floats, out: Floats, shares: int, share: int) -> None:
    values, height, size, tile = panels.ctypes.data, panels.shape[1], len(out), np.empty((4, 8))
    for panel in range(share, len(panels), shares):
        left = 8 * panel
        for top in range(0, min(left + 8, size), 4):
            tile[:] = 0.0
            earlier = 8 * (top // 8 * height + left + 8) + top % 8
            _add_products(tile.ctypes.data, values, earlier, 8 * (panel * height + left + 8), size - left)
            for row in range(min(4, size - top)):
                for column in range(min(8, size - left)):
                    down, across = np.uint64(top + row), np.uint64(left + column)
                    out[down, across] = out[across, down] = tile[row, column]


@compiled
def _add_products(tile: int, values: int, a: int, b: int, count: int) -> None:
    """tile[8i + j] += Σ values[a + 8k + i] · values[b + 8k + j], over k < count, for i < 4 and j < 8."""
    sums = load_pair(tile, 0)
    for k in range(0, 8 * count, 8):
        sums = plus_pair(sums, values, a + k, b + k, b + k + 4)
    store_pair(tile, 0, sums)

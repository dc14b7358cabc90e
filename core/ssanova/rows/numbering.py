"""Numbers for the distinct values of Arrow arrays, in a hash table that lasts from one array to the next."""

from typing import Any

import numpy as np
import pyarrow as pa

from ssanova.runtime.arrays import Ints
from ssanova.runtime.compiler import compiled
from ssanova.runtime.vectors import prefetch

_FIRST, _SECOND, _FINAL = 0x2545_F491_4F6C_DD1D, 0x4CF5_AD43_2745_937F, 0x5851_F42D_4C95_7F2D
# So many rows ahead, a slot is asked for from memory.
_AHEAD = 16


class Numbering:
    """Values count from 0, as they come. A number is known by its bits, and text by a hash of 128 bits."""

    def __init__(self) -> None:
        self.count = 0
        # A key, and its number plus 1.
        self._slots = np.zeros((0, 3), np.uint64)

    @staticmethod
    def takes(kind: pa.DataType) -> bool:
        return bool(pa.types.is_integer(kind) or kind in (pa.float64(), pa.string(), pa.large_string()))

    def add(self, array: pa.Array) -> tuple[Ints, Ints]:
        """The number of each value, of which none may be null, and the rows at which new ones came."""
        self._reserve(self.count + len(array))
        numbers, firsts = _look_up(_keys(array), self._slots, self.count)
        self.count += len(firsts)
        return numbers, firsts

    def _reserve(self, count: int) -> None:
        if 4 * count >= 3 * len(self._slots):
            self._slots = _moved(self._slots, 1 << (3 * count).bit_length())


def _keys(array: pa.Array) -> Any:
    if pa.types.is_integer(array.type) or pa.types.is_floating(array.type):
        keys, numbers = np.zeros((len(array), 2), np.uint64), array.to_numpy()
        keys[:, 0] = numbers.view(np.uint64) if numbers.itemsize == 8 else numbers
        return keys
    _, offsets, text = array.buffers()
    ends = np.frombuffer(offsets or bytes(8), np.int32 if array.type == pa.string() else np.int64)
    letters = np.frombuffer(memoryview(text or b"").toreadonly(), np.uint8)
    return _hashes(ends[array.offset : array.offset + len(array) + 1].astype(np.int64), letters)


@compiled
def _mixed(value: Any, factor: int) -> Any:
    value = (value ^ (value >> np.uint64(32))) * np.uint64(factor)
    return (value ^ (value >> np.uint64(29))) * np.uint64(_FINAL)


@compiled
def _hashes(ends: Ints, letters: Any) -> Any:
    keys = np.empty((max(len(ends) - 1, 0), 2), np.uint64)
    for row in range(len(keys)):
        first = _mixed(np.uint64(ends[row + 1] - ends[row]), _FIRST)
        second = ~first
        for start in range(ends[row], ends[row + 1], 8):
            word = np.uint64(0)
            for at in range(start, min(start + 8, ends[row + 1])):
                word = (word << np.uint64(8)) | np.uint64(letters[np.uint64(at)])
            first, second = _mixed(first ^ word, _FIRST), _mixed(second + word, _SECOND)
        keys[row, 0], keys[row, 1] = first, second
    return keys


@compiled
def _look_up(keys: Any, slots: Any, count: int) -> tuple[Ints, Ints]:
    """By linear probing."""
    numbers, firsts, known = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64), count
    last, homes = np.uint64(len(slots) - 1), np.empty(len(keys), np.uint64)
    for row in range(len(keys)):
        homes[row] = (_mixed(keys[row, 0], _FIRST) >> np.uint64(32)) & last
    for row in range(len(keys)):
        prefetch(slots.ctypes.data, 3 * np.int64(homes[min(row + _AHEAD, len(keys) - 1)]) + 1)
        slot = homes[row]
        while slots[slot, 2] and (slots[slot, 0] != keys[row, 0] or slots[slot, 1] != keys[row, 1]):
            slot = (slot + np.uint64(1)) & last
        if not slots[slot, 2]:
            firsts[count - known] = row
            count += 1
            slots[slot, 0], slots[slot, 1], slots[slot, 2] = keys[row, 0], keys[row, 1], count
        numbers[row] = np.int64(slots[slot, 2]) - 1
    return numbers, firsts[: count - known]


def _moved(slots: Any, size: int) -> Any:
    larger = np.zeros((size, 3), np.uint64)
    _look_up(_in_order(slots), larger, 0)
    return larger


@compiled
def _in_order(slots: Any) -> Any:
    keys = np.empty((np.count_nonzero(slots[:, 2]), 2), np.uint64)
    for slot in range(len(slots)):
        if slots[slot, 2]:
            number = np.int64(slots[slot, 2]) - 1
            keys[number, 0], keys[number, 1] = slots[slot, 0], slots[slot, 1]
    return keys

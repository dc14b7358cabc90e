"""The distinct values, or cells, that a few variables take together, in a hash table."""

from dataclasses import dataclass

import numpy as np

from ssanova.bases.spline.compiled import Places
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.compiler import compiled

UNKNOWN = -1


@dataclass(frozen=True)
class Cells:
    """`values[cell]` has the variables' values. `novelty` is the share of other rows to be expected in no cell."""

    variables: Ints
    values: Floats
    slots: Places
    novelty: float

    def __len__(self) -> int:
        return len(self.values)

    @classmethod
    def of(cls, sample: Floats, variables: Ints, most: int) -> "Cells | None":
        """None if the sample's points have more than `most` cells."""
        slots, values = np.full(1 << (4 * most).bit_length(), UNKNOWN, np.int32), np.empty((most, len(variables)))
        cells = _look_up(sample.view(np.uint64), variables, slots, values.view(np.uint64), 0)
        if cells.min() == UNKNOWN:
            return None
        counts = np.bincount(cells)
        # Good (1953): new rows fall into new cells about as often as the sample's rows are alone in theirs.
        return cls(variables, values[: len(counts)], slots, np.count_nonzero(counts == 1) / len(cells))

    def find(self, points: Floats) -> Places:
        """Each point's cell, or UNKNOWN."""
        return _look_up(points.view(np.uint64), self.variables, self.slots, self.values.view(np.uint64), len(self))

    def points(self, n_variables: int) -> Floats:
        """A point in each cell."""
        points = np.zeros((n_variables, len(self)))
        points[self.variables] = self.values.T
        return points


@compiled
def _look_up(points: Ints, variables: Ints, slots: Places, known: Ints, count: int) -> Places:
    """By the values' bits, with linear probing. `known` has `count` cells, and takes new ones while it has room."""
    hashes = np.zeros(points.shape[1], np.uint64)
    for variable in variables:
        bits = points[variable]
        for row in range(len(hashes)):
            mixed = hashes[row] ^ bits[row]
            hashes[row] = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x9E37_79B9_7F4A_7C15)
    cells, last, one = np.empty(len(hashes), np.int32), np.uint64(len(slots) - 1), np.uint64(1)
    for row in range(len(hashes)):
        slot = (hashes[row] >> np.uint64(40)) & last
        cell = slots[slot]
        while cell != UNKNOWN:
            difference = np.uint64(0)
            for position in range(len(variables)):
                difference |= known[np.uint64(cell), position] ^ points[np.uint64(variables[position]), row]
            if not difference:
                break
            slot = (slot + one) & last
            cell = slots[slot]
        if cell == UNKNOWN and count < len(known):
            for position in range(len(variables)):
                known[count, position] = points[variables[position], row]
            slots[slot], cell = count, count
            count += 1
        cells[row] = cell
    return cells

"""Keeps predictions in the empty corners of the data from being absurd."""

import math

import numpy as np

from ssanova.bases.base import Component, Surface
from ssanova.diagnostics import Diagnostics
from ssanova.errors import Notice
from ssanova.inference.description import Description
from ssanova.rows.sample import StoredSample
from ssanova.runtime.arrays import Floats

# A row is far from the data if its standard error exceeds so many σ. That of a training row is always below σ.
_FAR = 2.5


def far_variance(surface: Surface, sample: StoredSample, diagnostics: Diagnostics) -> float:
    """Where rows repeat, σ understates the noise. Then a row is far if it is less certain than any of the data."""
    gram = surface.decomposition.gram
    usual = float(_FAR**2 * gram.n / gram.xx[0, 0])
    if diagnostics.family.link != "identity":
        # Where events are rare one row tells next to nothing, but a standard error of 1 on a link's scale is large.
        usual = min(usual, 1 / max(diagnostics.family.dispersion, 1e-100))
    if any(warning.code == "repeated_rows" for warning in diagnostics.warnings):
        return min(usual, float(surface.variances(sample.points).max()))
    return usual


class Bounds:
    """Holds a row to the training response's range if it is both outside that range and far from the data.

    It serves one request, and counts the rows. Its `values` are fitted values without the centre and the offset.
    """

    def __init__(self, description: Description, surface: Surface, applies: bool) -> None:
        self._description, self._surface, self._count = description, surface, 0
        low, high = description.link_range if applies else (-math.inf, math.inf)
        self._low, self._high = low - description.centre, high - description.centre

    def any_outside(self, values: Floats) -> bool:
        return bool(((values < self._low) | (values > self._high)).any())

    def shifts(self, points: Floats, values: Floats) -> Floats | None:
        """What to add to each value, or None if all stay."""
        rows = np.flatnonzero((values < self._low) | (values > self._high))
        rows = rows[self._surface.variances(np.ascontiguousarray(points[:, rows])) > self._description.far_variance]
        if not len(rows):
            return None
        self._count += len(rows)
        shifts = np.zeros(len(values))
        shifts[rows] = np.clip(values[rows], self._low, self._high) - values[rows]
        return shifts

    def shares(self, points: Floats) -> Floats:
        """How a shift is divided among the terms, a row for each: the least certain term takes the most."""
        points, terms = np.ascontiguousarray(points), range(len(self._description.structure.terms))
        variances = np.array([self._surface.variances(points, Component((term,))) for term in terms]) + 1e-300
        return variances / variances.sum(axis=0)

    def warnings(self) -> tuple[Notice, ...]:
        if not self._count:
            return ()
        message = (
            f"{'1 row is' if self._count == 1 else f'{self._count:,} rows are'} far from the training data, where the "
            "fitted function leaves the range of the response. The prediction there is held to that range. Set "
            "`extrapolation` to `linear` for the function's own value."
        )
        return (Notice("far_from_data", message),)

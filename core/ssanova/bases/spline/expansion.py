"""A function as a sum of tensor products of B-splines, with its posterior variance."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ssanova.bases.spline import compiled
from ssanova.bases.spline.layout import Features, Layout
from ssanova.runtime.arrays import Floats

_BLOCK = 1024


class Expansion:
    """`coefficients` are those of the features in `columns`. `covariance` makes theirs, when it is first needed."""

    def __init__(
        self, layout: Layout, columns: Features, coefficients: Floats, covariance: Callable[[], Floats]
    ) -> None:
        self._layout, self._columns, self._covariance = layout, columns, covariance
        self.raw_coefficients = layout.raw_coefficients(columns, coefficients)

    def values(self, points: Floats, derivative: int | None) -> Floats:
        arrays, terms = self._layout.evaluation(derivative)
        return compiled.sum_of_terms(arrays, terms, points, self.raw_coefficients)

    def variances(self, points: Floats, derivative: int | None) -> Floats:
        (arrays, terms), count = self._layout.evaluation(derivative), points.shape[1]
        columns, runs = arrays.buffers(min(count, _BLOCK))
        variances = np.empty(count)
        for start in range(0, count, _BLOCK):
            ones = np.ones(min(_BLOCK, count - start))
            compiled.expand(arrays, terms, points, start, ones, columns, runs)
            forms = compiled.quadratic_forms(arrays, terms, columns, runs[: len(ones)], self._raw_covariance)
            variances[start : start + _BLOCK] = forms
        return np.maximum(variances, 0.0)

    @cached_property
    def _raw_covariance(self) -> Floats:
        """The blocks on and above the diagonal."""
        covariance, size = self._covariance(), self._layout.size
        blocks = self._layout.transforms(self._columns)
        half, whole = np.zeros((size, len(covariance))), np.zeros((size, size))
        for raw, own, transform in blocks:
            half[raw, own.start :] = transform @ covariance[own, own.start :]
        for raw, own, transform in blocks:
            whole[: raw.stop, raw] = half[: raw.stop, own] @ transform.T
        return whole

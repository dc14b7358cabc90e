"""A fitted function on the `spline` basis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssanova.bases.base import WHOLE, Arrays, Component, Decomposition
from ssanova.bases.spline import compiled
from ssanova.bases.spline.layout import Features, Layout
from ssanova.bases.spline.margins import BSplines, Margin
from ssanova.kernels import Factor
from ssanova.runtime.arrays import Floats, Ints
from ssanova.solvers.ridge import Posterior
from ssanova.terms.structure import Structure

_BLOCK = 1024


@dataclass(frozen=True)
class SplineSurface:
    layout: Layout
    columns: Features
    posterior: Posterior

    @property
    def decomposition(self) -> Decomposition:
        posterior = self.posterior
        return Decomposition(posterior.gram, self.columns.terms - 1, posterior.groups, posterior.coefficients)

    def values(self, points: Floats, component: Component = WHOLE) -> Floats:
        arrays, terms = self._parts(component)
        return compiled.sum_of_terms(arrays, terms, points, self._coefficients)

    def variances(self, points: Floats, component: Component = WHOLE) -> Floats:
        (arrays, terms), count = self._parts(component), points.shape[1]
        columns, runs = self.layout.buffers(min(count, _BLOCK))
        variances = np.empty(count)
        for start in range(0, count, _BLOCK):
            ones = np.ones(min(_BLOCK, count - start))
            compiled.expand(arrays, terms, points, start, ones, columns, runs)
            forms = compiled.quadratic_forms(arrays, terms, columns, runs[: len(ones)], self._covariance)
            variances[start : start + _BLOCK] = forms
        return np.maximum(variances, 0.0)

    def _parts(self, component: Component) -> tuple[compiled.LayoutArrays, Ints]:
        if component == WHOLE:
            return self.layout.arrays, np.arange(len(self.layout.terms) + 1)
        variables = [[], *([self.layout.margins[margin].variable for margin in term] for term in self.layout.terms)]
        terms = np.flatnonzero([component.includes(term, own) for term, own in enumerate(variables, -1)])
        return self.layout.arrays if component.derivative is None else self.layout.derivative_arrays(
            component.derivative
        ), terms

    @cached_property
    def _coefficients(self) -> Floats:
        return self.layout.raw_coefficients(self.columns, self.posterior.coefficients)

    @cached_property
    def _covariance(self) -> Floats:
        """In raw coordinates: the blocks on and above the diagonal."""
        covariance, size = self.posterior.covariance(), self.layout.size
        blocks = self.layout.transforms(self.columns)
        half, whole = np.zeros((size, len(covariance))), np.zeros((size, size))
        for raw, own, transform in blocks:
            half[raw, own.start :] = transform @ covariance[own, own.start :]
        for raw, own, transform in blocks:
            whole[: raw.stop, raw] = half[: raw.stop, own] @ transform.T
        return whole

    def arrays(self) -> Arrays:
        terms = np.full((len(self.layout.terms), 4), -1)
        for row, term in zip(terms, self.layout.terms, strict=True):
            row[: len(term)] = term
        margins = self.layout.margins
        return {
            "margin_variables": np.array([margin.variable for margin in margins], np.int64),
            "term_margins": terms,
            "column_terms": self.columns.terms,
            "column_factors": self.columns.factors,
            **{f"knots_{index}": margin.splines.knots for index, margin in enumerate(margins)},
            **{f"transform_{index}": margin.transform for index, margin in enumerate(margins)},
        }

    @classmethod
    def from_arrays(cls, structure: Structure, posterior: Posterior, arrays: Arrays, most: int) -> "SplineSurface":
        """Checks all that the compiled loops rely on, and raises ValueError or LookupError otherwise."""
        margins = []
        for index, variable in enumerate(arrays["margin_variables"].astype(np.int64, casting="safe").tolist()):
            kernel = dict(enumerate(structure.predictors))[variable].kernel
            knots, transform = (arrays[f"{name}_{index}"].astype(np.float64) for name in ("knots", "transform"))
            splines = BSplines(knots, 0 if isinstance(kernel, Factor) else kernel.degree)
            if knots.ndim != 1 or len(knots) < 2 or not (np.diff(knots) > 0).all():
                raise ValueError("a margin's knots are not increasing")
            if transform.ndim != 2 or len(transform) != splines.size:
                raise ValueError("a margin's features do not match its knots")
            margins.append(Margin(variable, splines, np.ascontiguousarray(transform)))
        terms = [tuple(int(margin) for margin in row if margin >= 0) for row in arrays["term_margins"]]
        if [sorted(margins[m].variable for m in term) for term in terms] != [sorted(one) for one in structure.terms]:
            raise ValueError("its margins do not match its terms")
        if sum(np.prod([float(margins[m].splines.size) for m in term]) for term in terms) > most:
            raise ValueError(f"it has more than {most:,} coefficients, which is the limit on coefficients")
        columns = Features(
            *(arrays[name].astype(np.int64, casting="safe") for name in ("column_terms", "column_factors"))
        )
        count = len(posterior.coefficients)
        if columns.terms.shape != (count,) or columns.factors.shape != (count, 4) or (columns.factors < 0).any():
            raise ValueError("its columns do not match its coefficients")
        if (np.diff(columns.terms) < 0).any() or np.count_nonzero(columns.terms <= 0) != 1:
            raise ValueError("its columns are out of order")
        surface = cls(Layout(margins, terms), columns, posterior)
        if not np.isfinite(surface._coefficients).all():
            raise ValueError("its coefficients are not finite")
        return surface

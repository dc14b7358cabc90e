"""A fitted function on the `spline` basis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssanova.arrays import Floats, Ints
from ssanova.bases.base import WHOLE, Arrays, Decomposition, View
from ssanova.bases.spline import compiled
from ssanova.bases.spline.layout import Columns, Layout
from ssanova.bases.spline.margins import Margin, Splines
from ssanova.kernels import Factor
from ssanova.solvers.ridge import Posterior
from ssanova.structure import Structure

_BLOCK = 1024


@dataclass(frozen=True)
class SplineSurface:
    layout: Layout
    columns: Columns
    posterior: Posterior

    @property
    def decomposition(self) -> Decomposition:
        posterior = self.posterior
        return Decomposition(posterior.gram, self.columns.terms - 1, posterior.groups, posterior.coefficients)

    def values(self, points: Floats, view: View = WHOLE) -> Floats:
        tables, terms = self._parts(view)
        return compiled.sum_of_terms(tables, terms, points, self._coefficients)

    def variances(self, points: Floats, view: View = WHOLE) -> Floats:
        (tables, terms), count = self._parts(view), points.shape[1]
        columns, runs = self.layout.buffers(min(count, _BLOCK))
        variances = np.empty(count)
        for start in range(0, count, _BLOCK):
            ones = np.ones(min(_BLOCK, count - start))
            compiled.expand(tables, terms, points, start, ones, columns, runs)
            forms = compiled.quadratic_forms(tables, terms, columns, runs[: len(ones)], self._covariance)
            variances[start : start + _BLOCK] = forms
        return np.maximum(variances, 0.0)

    def _parts(self, view: View) -> tuple[compiled.Tables, Ints]:
        if view == WHOLE:
            return self.layout.tables, np.arange(len(self.layout.terms) + 1)
        variables = [[], *([self.layout.margins[margin].variable for margin in term] for term in self.layout.terms)]
        terms = np.flatnonzero([view.shows(term, own) for term, own in enumerate(variables, -1)])
        return self.layout.tables if view.slope is None else self.layout.slope_tables(view.slope), terms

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
            splines = Splines(knots, 0 if isinstance(kernel, Factor) else kernel.degree)
            if knots.ndim != 1 or len(knots) < 2 or not (np.diff(knots) > 0).all():
                raise ValueError("a margin's knots do not rise")
            if transform.ndim != 2 or len(transform) != splines.size:
                raise ValueError("a margin's features do not match its knots")
            margins.append(Margin(variable, splines, np.ascontiguousarray(transform)))
        terms = [tuple(int(margin) for margin in row if margin >= 0) for row in arrays["term_margins"]]
        if [sorted(margins[m].variable for m in term) for term in terms] != [sorted(one) for one in structure.terms]:
            raise ValueError("its margins do not match its terms")
        if sum(np.prod([float(margins[m].splines.size) for m in term]) for term in terms) > most:
            raise ValueError(f"it has more than {most:,} coefficients, which is the limit on coefficients")
        columns = Columns(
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

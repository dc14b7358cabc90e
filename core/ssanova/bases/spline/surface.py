"""A fitted function on the `spline` basis."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ssanova.bases.base import WHOLE, Arrays, Component, Decomposition
from ssanova.bases.packing import pack_gram, unpack_gram
from ssanova.bases.spline.anova import Anova
from ssanova.bases.spline.expansion import Expansion
from ssanova.bases.spline.layout import Features, Layout
from ssanova.bases.spline.storage import layout_arrays, read_layout
from ssanova.runtime.arrays import Floats
from ssanova.solvers.gram import Gram
from ssanova.solvers.ridge import Posterior
from ssanova.terms.structure import Structure


@dataclass(frozen=True)
class SplineSurface:
    """`plain_gram` is the posterior's own, unless that one is of whitened rows."""

    layout: Layout
    columns: Features
    posterior: Posterior
    anova: Anova
    plain_gram: Gram
    _sums: dict[tuple[int, ...], Expansion] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def decomposition(self) -> Decomposition:
        gram, groups, coefficients = self.plain_gram, self.posterior.groups, self.posterior.coefficients
        return Decomposition(gram, self.anova.column_terms, groups, coefficients, self.anova.parts(coefficients))

    def values(self, points: Floats, component: Component = WHOLE) -> Floats:
        return self._expansion(component.terms).values(points, component.derivative)

    def variances(self, points: Floats, component: Component = WHOLE) -> Floats:
        return self._expansion(component.terms).variances(points, component.derivative)

    def _expansion(self, terms: tuple[int, ...] | None) -> Expansion:
        if terms is None:
            return self._whole
        if terms not in self._sums:
            support = self.anova.support(terms)
            layout = Layout(self.layout.margins, [self.layout.terms[term] for term in support[1:]])
            used = self.anova.columns(support)
            columns = Features(np.searchsorted(support, self.anova.column_terms[used]), self.columns.factors[used])
            of_terms = partial(self.anova.coefficients, terms)
            self._sums[terms] = Expansion(
                layout, columns, of_terms(self.posterior.coefficients), lambda: of_terms(of_terms(self._covariance).T)
            )
        return self._sums[terms]

    @cached_property
    def _whole(self) -> Expansion:
        return Expansion(self.layout, self.columns, self.posterior.coefficients, self.posterior.covariance)

    @cached_property
    def _covariance(self) -> Floats:
        return self.posterior.covariance()

    def arrays(self) -> Arrays:
        return {
            **layout_arrays(self.layout),
            "column_terms": self.columns.terms,
            "column_factors": self.columns.factors,
            **{f"regression_{term}": matrix for term, matrix in enumerate(self.anova.regressions)},
            **({} if self.plain_gram is self.posterior.gram else pack_gram("plain", self.plain_gram)),
        }

    @classmethod
    def from_arrays(cls, structure: Structure, posterior: Posterior, arrays: Arrays, most: int) -> "SplineSurface":
        """Checks all that the compiled loops rely on, and raises ValueError or LookupError otherwise."""
        layout = read_layout(structure, arrays, most)
        columns = Features(
            *(arrays[name].astype(np.int64, casting="safe") for name in ("column_terms", "column_factors"))
        )
        count = len(posterior.coefficients)
        if columns.terms.shape != (count,) or columns.factors.shape != (count, 4) or (columns.factors < 0).any():
            raise ValueError("its columns do not match its coefficients")
        if (np.diff(columns.terms) < 0).any() or np.count_nonzero(columns.terms <= 0) != 1:
            raise ValueError("its columns are out of order")
        is_whitened = any(name.startswith("plain_") for name in arrays)
        plain = unpack_gram("plain", arrays, count, posterior.gram.n) if is_whitened else posterior.gram
        surface = cls(layout, columns, posterior, _anova(structure, columns, arrays), plain)
        if not np.isfinite(surface._whole.raw_coefficients).all():
            raise ValueError("its coefficients are not finite")
        return surface


def _anova(structure: Structure, columns: Features, arrays: Arrays) -> Anova:
    count = len(structure.terms) if any(name.startswith("regression_") for name in arrays) else 0
    regressions = [arrays[f"regression_{term}"].astype(np.float64) for term in range(count)]
    anova = Anova(structure, columns.terms - 1, regressions)
    for term, matrix in enumerate(regressions):
        if matrix.shape != (len(anova.columns(anova.lower(term))), len(anova.columns([term]))):
            raise ValueError("the definitions of its terms do not match its columns")
    return anova

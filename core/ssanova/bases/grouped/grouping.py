"""A factor with many levels. Each level has its own coefficients for the same few features.

That is the kernel I in place of I − 1/K. For a main effect the fit is the same, since the constant is free. The
features are centred over the data, so the main effect is a level's mean, and its interactions are what is left.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssanova.bases.grouped.choice import level_knots, level_structure
from ssanova.bases.spline.candidates import Candidates
from ssanova.bases.spline.compiled import LayoutArrays, dense_rows
from ssanova.bases.spline.layout import Layout
from ssanova.bases.spline.margins import Margin
from ssanova.bases.spline.space import lay_out
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.compiler import compiled
from ssanova.runtime.threads import Threads


@dataclass(frozen=True)
class Grouping:
    """`transform` has the features' raw coefficients in `layout`, a column each, and `terms` the term of each."""

    variable: int
    n_levels: int
    layout: Layout
    transform: Floats
    terms: Ints

    @classmethod
    def of(
        cls, training: TrainingSet, variable: int, knots: Sequence[int] | None, threads: Threads
    ) -> tuple["Grouping", Candidates]:
        """The candidates stand for the features of an average level. Their `groups` are those of the whole model."""
        whole, n_levels = training.structure, len(training.structure.predictors[variable].levels)
        own, counts = level_structure(whole, variable), level_knots(whole, variable, training.n, knots)
        layout, moments = lay_out(own, counts, training, lambda *_: "interaction", knots is not None, threads)
        layout = Layout([_centred(margin, training) for margin in layout.margins], layout.terms)
        found = Candidates.of(own, layout, moments, training.mean_weight / n_levels)
        # `found` begins with the constant, and then has the subspaces in their order.
        subspaces = [index for index, one in enumerate(whole.penalised) if variable in one.variables]
        main = [index for index in subspaces if whole.penalised[index].variables == (variable,)]
        groups = np.array([*(main or [-1]), *(one for one in subspaces if one not in main)])
        groups = groups[np.cumsum(found.ranks == 0) - 1]
        used = np.flatnonzero(groups >= 0)
        terms = np.array([whole.penalised[group].term for group in groups[used]])
        transform = np.ascontiguousarray(layout.transform(found.columns)[:, used])
        offered = Candidates(found.columns.take(used), groups[used], found.ranks[used], found.log_moments[used], 0)
        return cls(variable, n_levels, layout, transform, terms), offered

    @property
    def width(self) -> int:
        return len(self.terms)

    @property
    def size(self) -> int:
        return self.n_levels * self.width

    def take(self, features: Ints) -> "Grouping":
        return replace(self, transform=np.ascontiguousarray(self.transform[:, features]), terms=self.terms[features])

    def only(self, terms: Sequence[int]) -> "Grouping":
        """The features of other terms are 0."""
        return replace(self, transform=self.transform * np.isin(self.terms, terms))

    def levels(self, points: Floats) -> Ints:
        """−1 stands for a new level."""
        return points[self.variable].astype(np.int64)

    def features(self, points: Floats, derivative: int | None = None) -> Floats:
        """A row a point."""
        if not self.layout.terms:
            return np.full((points.shape[1], 1), self.transform[0, 0] * (derivative is None))
        return dense_rows(*self.layout.evaluation(derivative), points, self.transform)

    def values(self, points: Floats, coefficients: Floats, derivative: int | None = None) -> Floats:
        """`coefficients` has a row for each level. A new level has none, which is their mean."""
        return _values(*self.layout.evaluation(derivative), points, self.transform, self.variable, coefficients)


def _centred(margin: Margin, training: TrainingSet) -> Margin:
    """B-splines sum to 1, so a constant comes off each of their coefficients."""
    sample, weights = training.sample, training.sample.user_weights
    return replace(margin, transform=margin.transform - weights @ margin.features(sample.points) / weights.sum())


@compiled
def _values(
    arrays: LayoutArrays, terms: Ints, points: Floats, transform: Floats, variable: int, coefficients: Floats
) -> Floats:
    features, out = dense_rows(arrays, terms, points, transform), np.zeros(points.shape[1])
    for row, code in enumerate(points[variable]):
        if 0 <= code < len(coefficients):
            for column in range(features.shape[1]):
                out[row] += features[row, column] * coefficients[int(code), column]
    return out

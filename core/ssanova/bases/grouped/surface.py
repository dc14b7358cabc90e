"""A fitted function with groupings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssanova.bases.base import CONSTANT, WHOLE, Arrays, Component, Decomposition
from ssanova.bases.grouped.choice import level_structure, shared_structure, shared_terms
from ssanova.bases.grouped.grouping import Grouping
from ssanova.bases.packing import pack_gram, prefixed, under, unpack_gram
from ssanova.bases.spline.compiled import dense_rows
from ssanova.bases.spline.storage import layout_arrays, read_layout
from ssanova.bases.spline.surface import SplineSurface
from ssanova.runtime.arrays import Floats
from ssanova.solvers.block_gram import BlockGram
from ssanova.solvers.elimination import BlockCovariance
from ssanova.solvers.gram import Gram
from ssanova.solvers.ridge import NULL, Posterior
from ssanova.terms.structure import Structure

GROUPED = "grouping_variables"
_BLOCK = 2048


def by_level(groupings: Sequence[Grouping], vector: NDArray[Any]) -> list[NDArray[Any]]:
    """Each grouping's part of a vector that ends with theirs, with a row for each level."""
    starts = len(vector) - np.cumsum([one.size for one in groupings][::-1])[::-1]
    return [vector[at : at + one.size].reshape(one.n_levels, -1) for one, at in zip(groupings, starts, strict=True)]


@dataclass(frozen=True)
class _Part:
    """A sum of terms: some `shared` ones, and the features of the `groupings` that are not 0, less their `means`."""

    shared: tuple[int, ...] | None
    groupings: Sequence[Grouping]
    means: Floats | None


@dataclass(frozen=True)
class GroupedSurface:
    """`posterior` covers all columns, of which `shared` has the first. `means` are those of the groupings' columns."""

    structure: Structure
    shared: SplineSurface
    groupings: Sequence[Grouping]
    posterior: Posterior
    plain_gram: Gram
    means: Floats
    _parts: dict[tuple[int, ...] | None, _Part] = field(default_factory=dict, repr=False, compare=False)
    _transforms: dict[tuple[int, ...] | None, Floats] = field(default_factory=dict, repr=False, compare=False)
    _with_means: dict[tuple[int, ...] | None, Floats] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def decomposition(self) -> Decomposition:
        coefficients, count = self.posterior.coefficients, len(self.shared.columns)
        of_shared = np.array([*self._shared_terms, CONSTANT], np.int64)
        own = np.concatenate([np.tile(one.terms, one.n_levels) for one in self.groupings])
        parts = np.zeros((len(coefficients), len(self.structure.terms)))
        parts[:count, of_shared[:-1]] = self.shared.anova.parts(coefficients[:count])
        parts[np.arange(count, len(parts)), own] = coefficients[count:]
        parts[0] -= self.means @ parts[count:]
        terms = np.concatenate([of_shared[self.shared.anova.column_terms], own])
        return Decomposition(self.plain_gram, terms, self.posterior.groups, coefficients, parts)

    def values(self, points: Floats, component: Component = WHOLE) -> Floats:
        part, derivative = self._part(component.terms), component.derivative
        found = (
            np.zeros(points.shape[1])
            if part.shared == ()
            else self.shared.values(points, Component(part.shared, derivative))
        )
        for grouping, effects in zip(part.groupings, self._effects, strict=True):
            found += grouping.values(points, effects, derivative)
        if part.means is not None and derivative is None:
            found -= part.means @ self.posterior.coefficients
        return found

    def variances(self, points: Floats, component: Component = WHOLE) -> Floats:
        blocks = (np.ascontiguousarray(points[:, top : top + _BLOCK]) for top in range(0, points.shape[1], _BLOCK))
        return np.maximum(np.concatenate([np.zeros(0), *(self._variances(one, component) for one in blocks)]), 0.0)

    def new_level_variances(self, points: Floats, component: Component, sigma: float) -> Floats:
        """Where a grouping's level is new: the prior's, or the mean squares of the known levels if they are larger."""
        posterior, found = self.posterior, np.zeros(points.shape[1])
        parts = self._part(component.terms).groupings, by_level(self.groupings, posterior.groups), self._mean_squares
        for one, groups, squares in zip(*parts, strict=True):
            priors = np.maximum(sigma**2 * np.exp(-posterior.log_ratios[groups[0]]) / posterior.gram.n, squares)
            found += (one.levels(points) < 0) * (one.features(points, component.derivative) ** 2 @ priors)
        return found

    def _variances(self, points: Floats, component: Component) -> Floats:
        part, derivative = self._part(component.terms), component.derivative
        first = dense_rows(*self.shared.layout.evaluation(derivative), points, self._transform(part.shared))
        *others, last = part.groupings
        columns, values, start = [np.zeros((len(first), 0), np.int64)], [np.zeros((len(first), 0))], first.shape[1]
        for one in others:
            levels = one.levels(points)[:, None]
            columns.append(start + np.maximum(levels, 0) * one.width + np.arange(one.width))
            values.append(one.features(points, derivative) * (levels >= 0))
            start += one.size
        own = last.levels(points), last.features(points, derivative)
        found = self._covariance.forms(first, np.hstack(columns), np.hstack(values), *own)
        if part.means is not None and derivative is None:
            if component.terms not in self._with_means:
                self._with_means[component.terms] = self._covariance.times(part.means)
            moved = self._with_means[component.terms]
            pairs = zip(part.groupings, by_level(self.groupings, moved), strict=True)
            with_means = first @ moved[: first.shape[1]] + sum(one.values(points, own) for one, own in pairs)
            found += part.means @ moved - 2 * with_means
        return found

    def _part(self, terms: tuple[int, ...] | None) -> _Part:
        if terms not in self._parts:
            self._parts[terms] = _Part(None, self.groupings, None) if terms is None else self._new_part(terms)
        return self._parts[terms]

    def _new_part(self, terms: tuple[int, ...]) -> _Part:
        shared = tuple(index for index, term in enumerate(self._shared_terms) if term in terms)
        means = None
        if len(shared) < len(set(terms)):
            is_own = np.concatenate([np.tile(np.isin(one.terms, terms), one.n_levels) for one in self.groupings])
            means = np.pad(self.means * is_own, (len(self.shared.columns), 0))
        return _Part(shared, [one.only(terms) for one in self.groupings], means)

    def _transform(self, terms: tuple[int, ...] | None) -> Floats:
        """From the raw columns to the weights that a sum of shared terms gives the shared coefficients."""
        if terms not in self._transforms:
            whole, anova = self.shared.layout.transform(self.shared.columns), self.shared.anova
            if terms is not None:
                whole = whole[:, anova.columns(anova.support(terms))] @ anova.coefficients(
                    terms, np.eye(whole.shape[1])
                )
            self._transforms[terms] = whole
        return self._transforms[terms]

    @cached_property
    def _shared_terms(self) -> list[int]:
        return shared_terms(self.structure, [one.variable for one in self.groupings])

    @cached_property
    def _effects(self) -> list[Floats]:
        return by_level(self.groupings, self.posterior.coefficients)

    @cached_property
    def _mean_squares(self) -> list[Floats]:
        return [(one**2).mean(axis=0) for one in self._effects]

    @cached_property
    def _covariance(self) -> BlockCovariance:
        assert isinstance(self.posterior.gram, BlockGram)
        return BlockCovariance.of(self.posterior.gram, self.posterior.groups, self.posterior.log_ratios)

    def arrays(self) -> Arrays:
        found = {GROUPED: np.array([one.variable for one in self.groupings]), "level_means": self.means}
        for index, one in enumerate(self.groupings):
            own = {**layout_arrays(one.layout), "features": one.transform, "feature_terms": one.terms}
            found |= prefixed(f"grouping_{index}_", own)
        plain = {} if self.plain_gram is self.posterior.gram else pack_gram("whole_plain", self.plain_gram)
        return {**self.shared.arrays(), **found, **plain}

    @classmethod
    def from_arrays(cls, structure: Structure, posterior: Posterior, arrays: Arrays, most: int) -> "GroupedSurface":
        """Checks all that the compiled loops rely on, and raises ValueError or LookupError otherwise."""
        factors = arrays[GROUPED].astype(np.int64, casting="safe").tolist()
        groupings = [_grouping(structure, v, under(f"grouping_{j}_", arrays), most) for j, v in enumerate(factors)]
        gram, size, means = posterior.gram, len(posterior.coefficients), arrays["level_means"].astype(np.float64)
        count, last = size - sum(one.size for one in groupings), groupings[-1]
        if any(len([v for v in factors if v in term]) > 1 for term in structure.terms) or means.shape != (
            size - count,
        ):
            raise ValueError("its groupings do not match its terms")
        plain = unpack_gram("whole_plain", arrays, size, gram.n) if "whole_plain_xy" in arrays else gram
        for one in (gram, plain):
            if not isinstance(one, BlockGram) or one.blocks.shape != (last.n_levels, last.width, last.width):
                raise ValueError("its Gram does not match its levels")
            if not 0 < count <= one.cross.dense.shape[1] or len(one.xx) > most:
                raise ValueError("its Gram does not match its columns, or is above the limit on coefficients")
        if any((own != own[0]).any() or (own == NULL).any() for own in by_level(groupings, posterior.groups)):
            raise ValueError("its levels do not match its smoothing parameters")
        part = posterior.take(np.arange(count), np.arange(len(posterior.log_ratios)))
        shared = SplineSurface.from_arrays(shared_structure(structure, factors), part, arrays, most)
        return cls(structure, shared, groupings, posterior, plain, means)


def _grouping(structure: Structure, variable: int, arrays: Arrays, most: int) -> Grouping:
    predictor = dict(enumerate(structure.predictors))[variable]
    layout = read_layout(level_structure(structure, variable), arrays, most)
    transform, terms = arrays["features"].astype(np.float64), arrays["feature_terms"].astype(np.int64, casting="safe")
    own = {index for index, term in enumerate(structure.terms) if variable in term}
    if not predictor.is_factor or terms.ndim != 1 or transform.shape != (layout.size, len(terms)):
        raise ValueError("a grouping does not match its factor")
    if not own or set(terms.tolist()) != own:
        raise ValueError("a grouping does not match its terms")
    return Grouping(variable, len(predictor.levels), layout, transform, terms)

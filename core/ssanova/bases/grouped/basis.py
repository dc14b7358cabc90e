"""Least squares on the `spline` basis, for a model with groupings."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ssanova.bases.base import Surface
from ssanova.bases.grouped.choice import level_knots, level_width, shared_structure, shared_terms
from ssanova.bases.grouped.grouping import Grouping
from ssanova.bases.grouped.problem import GroupedProblem
from ssanova.bases.grouped.raw import GroupedRaw, split
from ssanova.bases.grouped.sums import LaggedSums, PartitionSums
from ssanova.bases.grouped.surface import GroupedSurface, by_level
from ssanova.bases.spline.accumulator import RawGram
from ssanova.bases.spline.anova import Anova
from ssanova.bases.spline.autocorrelation import LaggedGrams
from ssanova.bases.spline.basis import SplineFitter
from ssanova.bases.spline.candidates import Candidates
from ssanova.bases.spline.layout import Features
from ssanova.bases.spline.problem import SplineProblem
from ssanova.bases.spline.surface import SplineSurface
from ssanova.errors import Notice
from ssanova.kernels import SMOOTH
from ssanova.options import Autocorrelation, SplineBasis
from ssanova.rows.encoding import Rows
from ssanova.rows.sources import RowSource
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats
from ssanova.runtime.threads import Threads
from ssanova.solvers.gram import Gram
from ssanova.solvers.ridge import NULL, Posterior, Solution
from ssanova.solvers.significance import Noise, random_effect_p_value


class GroupedFitter(SplineFitter):
    """The space is that of the shared terms. The groupings' features join its candidates."""

    needs_all_rows = True

    def __init__(
        self,
        options: SplineBasis,
        autocorrelation: Autocorrelation | None,
        training: TrainingSet,
        threads: Threads,
        factors: Sequence[int],
    ) -> None:
        whole = self._whole = training.structure
        self._requested = options.knots
        made = sorted(
            (Grouping.of(training, one, options.knots, threads) for one in factors), key=lambda one: one[0].size
        )
        self._groupings = [grouping for grouping, _ in made]
        widths = (level_width(whole, one, training.n, training.distinct, options.knots) for one in factors)
        copies = sum(len(whole.predictors[one].levels) * width for one, width in zip(factors, widths, strict=True))
        super().__init__(
            options, autocorrelation, replace(training, structure=shared_structure(whole, factors)), threads, copies
        )
        terms = set(shared_terms(whole, factors))
        self._own = np.array([index for index, one in enumerate(whole.penalised) if one.term in terms], np.int64)
        self._offered = self._candidates = self._joined([candidates for _, candidates in made])
        self._log_traces = partial(whole.log_traces, training.sample.points)
        self._most_features += sum(grouping.width for grouping in self._groupings)

    def guard_ties(self, log_ratios: Floats) -> tuple[Floats, tuple[Notice, ...]]:
        """What rows have in common, the factor takes up."""
        return log_ratios, ()

    def _joined(self, grouped: list[Candidates]) -> Candidates:
        shared, first = self._space.candidates, len(self._space.layout.terms) + 1
        parts = [replace(shared, groups=np.append(self._own, NULL)[shared.groups])]
        for term, one in enumerate(grouped, first):
            numbers = np.zeros_like(one.columns.factors)
            numbers[:, 0] = np.arange(len(numbers))
            parts.append(replace(one, columns=Features(np.full(len(numbers), term), numbers)))
        return Candidates.concatenate(parts, len(self._whole.penalised))

    def _summed(self, source: RowSource) -> RawGram:
        of_partition = partial(PartitionSums, self._space.layout, self._groupings)
        return GroupedRaw(*source.over_rows(of_partition, PartitionSums.merge).total())

    def _lagged(self, source: RowSource) -> LaggedGrams:
        layout, groupings = self._space.layout, self._groupings

        def of_partition(chunks: Iterable[Rows], threads: Threads) -> tuple[LaggedGrams, LaggedSums]:
            sums = LaggedSums.empty(layout, groupings)
            return LaggedGrams.of(layout, sums.watch(chunks, threads), threads), sums

        grams, sums = source.over_rows(of_partition, lambda a, b: (a[0].merge(b[0]), a[1].merge(b[1])))
        grams.close()
        plain, lagged = GroupedRaw(grams.plain, sums.plain), GroupedRaw(grams.lagged, sums.lagged)
        return LaggedGrams(plain, lagged, GroupedRaw(grams.ends, sums.ends()))

    def _new_problem(self, *arguments: Any) -> SplineProblem:
        # Without a curve for each level, GCV has next to nothing to gain, and its steps are dear.
        factors, subspaces = {one.variable for one in self._groupings}, self._whole.penalised
        has_curves = any(SMOOTH in one.parts and factors & set(one.variables) for one in subspaces)
        held = np.array([not has_curves or set(one.variables) <= factors for one in subspaces])
        n_levels, first_term = [one.n_levels for one in self._groupings], len(self._space.layout.terms) + 1
        return GroupedProblem(n_levels, first_term, held, *arguments)

    def _function(self, columns: Features, coefficients: Floats) -> Callable[[Floats], Floats]:
        shared, groupings = self._split(columns)
        function = super()._function(shared, coefficients[: len(shared)])
        own = list(zip(groupings, by_level(groupings, coefficients), strict=True))
        return lambda points: function(points) + sum(one.values(points, effects) for one, effects in own)

    def _anova(self, columns: Features, posterior: Posterior, plain: Gram, anova_ratios: dict[int, Floats]) -> Anova:
        shared = self._split(columns)[0]
        first = np.arange(len(shared))
        return super()._anova(shared, posterior.take(first, self._own), plain.take(first), anova_ratios)

    def _surface(self, columns: Features, posterior: Posterior, plain: Gram, anova: Anova) -> Surface:
        (shared, groupings), raw = self._split(columns), self._plain or self._raw
        assert isinstance(raw, GroupedRaw)
        part = posterior.take(np.arange(len(shared)), self._own)
        surface = SplineSurface(self._space.layout, shared, part, anova, part.gram)
        means = raw.level_means(columns, self._is_reweighted)
        return GroupedSurface(self._whole, surface, groupings, posterior, plain, means)

    def _p_values(self, anova: Anova, gram: Gram, solution: Solution) -> Callable[[Noise], Floats]:
        whole, of_shared = self._whole, super()._p_values(anova, gram, solution)
        log_moments = self._candidates.log_ratios_for_edf(0)

        def p_values(noise: Noise) -> Floats:
            found = dict(zip(anova.structure.terms, of_shared(noise), strict=True))
            for index, term in enumerate(whole.terms):
                if term not in found:
                    own = {place: log_moments[place] for place, one in enumerate(whole.penalised) if one.term == index}
                    found[term] = random_effect_p_value(solution, own, noise)
            return np.array([found[term] for term in whole.terms])

        return p_values

    def _knots(self) -> tuple[int, ...]:
        whole = self._whole
        knots = dict(zip(self._space.structure.terms, super()._knots(), strict=True))
        for factor in (one.variable for one in self._groupings):
            terms = [term for term in whole.terms if factor in term and len(term) > 1]
            knots |= zip(terms, level_knots(whole, factor, self._training.n, self._requested), strict=True)
        return tuple(knots.get(term, 2) for term in whole.terms)

    def _split(self, columns: Features) -> tuple[Features, list[Grouping]]:
        shared, chosen = split(self._space.layout, columns)
        return shared, [one.take(own) for one, own in zip(self._groupings, chosen, strict=True)]

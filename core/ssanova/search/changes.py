"""What could be added to a model, and how much each promises."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ssanova.bases.grouped.choice import MANY_LEVELS
from ssanova.inference.terms import geometry
from ssanova.rows.training import TrainingSet
from ssanova.runtime.threads import Threads
from ssanova.search.additions import Models, TermKey
from ssanova.search.grids import Grids
from ssanova.search.trials import Trial

# The bins along each number, for a new term of two or three variables.
_NEW_BINS = {2: (3, 6, 12), 3: (2, 4, 6)}
# By the number of a term's curves: how many times more knots are tried.
_GROWTH = {1: (2, 4, 8, 16), 2: (1.6, 2.4), 3: (1.5,)}
# A term's Gram and its solution cost the square and the cube of its columns.
_MOST_KNOTS, _MOST_COLUMNS, _MOST_CELLS = 1000, 2000, 1 << 22
# Pairs are sought among so many variables, and so many of those get more than the coarsest grid.
_MOST_VARIABLES, _SHORTLIST = 150, 200
# Noise gives one term in some hundreds a gain of this. With more terms to choose from, the bar rises.
_BY_CHANCE = 8.0
# A curve with so many degrees of freedom for each knot is tried with more.
_USED_UP = 0.7


@dataclass(frozen=True)
class Change:
    """A new term, or with `knots` more of them for one that is there. `gain` is the deviance that it promises."""

    term: TermKey
    knots: int
    gain: float


class Changes:
    """Of the model that starts with the `training` set's terms."""

    def __init__(self, training: TrainingSet, models: Models, threads: Threads) -> None:
        self._models = models
        self._training, self._threads, structure = training, threads, training.structure
        self._predictors, self._distinct = structure.predictors, training.distinct
        mains = [term[0] for term in structure.terms if len(term) == 1]
        # A shape would not hold beside an interaction.
        self._fixed = models.left_out | {v for v, one in enumerate(self._predictors) if one.shape or one.is_indicator}
        self._variables = [variable for variable in mains if variable not in self._fixed]
        self._set_by_user = {term for index, term in enumerate(structure.terms) if structure.own_knots(index)}
        self._grows = getattr(training.plan.options.basis, "knots", None) is None

    def candidates(self, trial: Trial, grids: Grids, may_add: bool, failed: Mapping[TermKey, int]) -> list[Change]:
        """Those that promise more than noise would, the best first. Those that `failed` are left out."""
        new = [term for term in self._new_terms(trial) if term not in failed] if may_add else []
        least = _BY_CHANCE + 2 * math.log(max(len(new) + len(trial.structure.terms), 1))
        if len(new) > _SHORTLIST:
            gains = self._threads.map(lambda term: grids.gain(term, _NEW_BINS[len(term)][1]), new)
            new = [term for _, term in sorted(zip(gains, new, strict=True), reverse=True)[:_SHORTLIST]]

        def added(term: TermKey) -> Change:
            counts = _NEW_BINS[len(term)] if self._curves(term) else (2,)
            return Change(
                term, 0, max(grids.gain(term, one) for one in counts if one == counts[0] or self._fits(term, one))
            )

        def grown(option: tuple[TermKey, list[int]]) -> Change:
            term, counts = option
            best = max((Change(term, one, grids.gain(term, one)) for one in counts), key=lambda one: one.gain)
            knots = trial.fit.knots[trial.structure.terms.index(term)]
            # A jump leaves large residuals in too few cells for the grid to tell them from noise.
            is_used_up = len(term) == 1 and best.gain < least and trial.edf(term) > _USED_UP * knots
            return Change(term, counts[:2][-1], least) if is_used_up else best

        found = self._threads.map(added, new) + self._threads.map(grown, self._more_knots(trial, failed))
        return sorted((one for one in found if one.gain >= least), key=lambda one: -one.gain)

    def _new_terms(self, trial: Trial) -> Iterator[TermKey]:
        """Pairs, and triples of which the model has two pairs."""
        terms, variables = trial.structure.terms, self._variables
        if len(variables) > _MOST_VARIABLES:
            sizes = geometry(trial.fit.surface.decomposition, trial.fit.rss).squares
            variables = sorted(sorted(variables, key=lambda one: -sizes[terms.index((one,))])[:_MOST_VARIABLES])
        pairs = [set(term) for term in terms if len(term) == 2 and set(term) <= set(variables)]
        triples = {tuple(sorted(a | b)) for a, b in itertools.combinations(pairs, 2) if a & b}
        present = set(map(self._expressions, terms))
        for term in (*itertools.combinations(variables, 2), *sorted(triples)):
            own = self._expressions(term)
            if len(own) == len(term) and own not in present and self._fits(term, _NEW_BINS[len(term)][0]):
                yield term

    def _more_knots(self, trial: Trial, failed: Mapping[TermKey, int]) -> Iterator[tuple[TermKey, list[int]]]:
        for term, now in zip(trial.structure.terms, trial.fit.knots, strict=True):
            curves = self._curves(term)
            if not self._grows or term in self._set_by_user or self._fixed & set(term) or self._many(term):
                continue
            most = min(max((self._distinct[one] for one in curves), default=0), _MOST_KNOTS)
            counts = [min(_rounded(now * factor), most) for factor in _GROWTH.get(len(curves), ())]
            if len(term) == 1 and most == self._distinct[term[0]] and self._models.is_tied(term[0]):
                counts = [most if 2 * one > most else one for one in counts]
            counts = [
                one
                for one in dict.fromkeys(counts)
                if 1.2 * now < one < 0.8 * failed.get(term, math.inf) and self._fits(term, one)
            ]
            if counts:
                yield term, counts

    def _expressions(self, term: TermKey) -> frozenset[object]:
        """The same for one column as a curve and as a line."""
        return frozenset(self._training.transforms.expression(self._predictors[one].name) for one in term)

    def _curves(self, term: TermKey) -> list[int]:
        return [one for one in term if self._predictors[one].is_curve]

    def _many(self, term: TermKey) -> list[int]:
        return [one for one in term if len(self._predictors[one].levels) > MANY_LEVELS]

    def _fits(self, term: TermKey, knots: int) -> bool:
        """A nominal factor with many levels costs little, but only one can be in a term."""
        many, curves = self._many(term), self._curves(term)
        sizes = {one: min(knots + 2, self._distinct[one]) if one in curves else 2 for one in term}
        sizes |= {one: self._distinct[one] for one in term if self._predictors[one].is_factor}
        if not many:
            return math.prod(sizes.values()) <= _MOST_COLUMNS
        is_grouping = len(many) == 1 and len(term) == 2 and self._predictors[many[0]].type == "nominal"
        return is_grouping and math.prod(sizes.values()) <= _MOST_CELLS


def _rounded(knots: float) -> int:
    """To two digits."""
    return int(float(f"{knots:.2g}"))

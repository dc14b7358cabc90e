"""The models that a search can reach, as formulas and as structures."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

from ssanova.bases.grouped.choice import grouping_factors
from ssanova.bases.memory import dense_levels, require_within_limits
from ssanova.errors import LimitError
from ssanova.rows.training import TrainingSet
from ssanova.terms.formula import parse_formula
from ssanova.terms.planning import Terms
from ssanova.terms.structure import Structure
from ssanova.terms.uses import Use, Vocabulary
from ssanova.terms.writing import whole_formula

# A term, as its variables' places among the predictors, in rising order.
TermKey = tuple[int, ...]
# The terms that were added or given more knots, with those. 0 is the default.
Additions = Mapping[TermKey, int]

_ROWS_PER_VALUE = 3
# With crossed factors of many levels, an interaction can turn a fit of seconds into one of minutes.
_MORE_DENSE_LEVELS = 500


class Models:
    """Those that have all terms of the plan's formula. The terms of the variables `left_out` are in no trial."""

    def __init__(self, training: TrainingSet, vocabulary: Vocabulary, left_out: set[int]) -> None:
        self._training, self._vocabulary, self.left_out = training, vocabulary, left_out
        self._predictors = training.structure.predictors

    @property
    def has_dates(self) -> bool:
        """Whether the table has any, in the formula or not."""
        return any(column.type == "datetime" for column in self._vocabulary.columns.values())

    def is_tied(self, variable: int) -> bool:
        """Whether its main effect becomes a linear spline if it gets a knot at each value.

        Such an effect is rough, and a cubic spline through it would swing far out between values that lie close.
        """
        training = self._training
        is_free = training.plan.specs[training.settled.sources[variable]].type is None and not training.plan.spread
        return is_free and _ROWS_PER_VALUE * training.distinct[variable] <= len(training.sample)

    def formula(self, additions: Additions) -> str:
        plan = self._training.plan
        if not additions:
            return plan.options.formula
        formula, sources, uses = plan.formula, self._training.settled.sources, self._uses(additions)
        now = dict(zip(plan.uses, uses, strict=True))
        given = [tuple(map(now.__getitem__, term)) for term in formula.terms]
        terms = {frozenset(term): (term, knots) for term, knots in zip(given, formula.knots, strict=True)}
        for term, count in sorted(additions.items()):
            own = tuple(uses[sources[one]] for one in term)
            terms[frozenset(own)] = own, tuple(count * self._predictors[one].is_curve for one in term)
        ordered, knots = zip(*sorted(terms.values(), key=lambda one: len(one[0])), strict=True)
        variables = tuple(map(now.__getitem__, formula.variables))
        return whole_formula(replace(formula, variables=variables, terms=ordered, knots=knots), self._vocabulary)

    def structure(self, additions: Additions) -> Structure:
        """By way of the formula's text, so that the last fit has the terms that were tried."""
        whole = self._whole(additions)
        return whole.only([index for index, term in enumerate(whole.terms) if self.left_out.isdisjoint(term)])

    def is_within_limits(self, additions: Additions) -> bool:
        training = self._training
        try:
            structure = self._whole(additions)
            factors = grouping_factors(structure, training.plan.options)
            require_within_limits(structure, training.n, training.distinct, training.plan, factors)
        except LimitError:
            return False
        first = grouping_factors(training.structure, training.plan.options)
        dense, at_first = (
            dense_levels(one, training.n, training.distinct, own)
            for one, own in ((structure, factors), (training.structure, first))
        )
        return dense <= at_first + _MORE_DENSE_LEVELS and (bool(factors) or not first)

    def is_new(self, term: TermKey) -> bool:
        return term not in self._training.structure.terms

    def n_added(self, additions: Additions) -> int:
        return sum(map(self.is_new, additions))

    def with_twins(self, term: TermKey) -> Iterator[TermKey]:
        """Itself, and the terms that it has where values are missing."""
        places = {one.name: place for place, one in enumerate(self._predictors)}
        choices = ((one, places.get(self._predictors[one].indicator or "", one)) for one in term)
        return (tuple(sorted(set(own))) for own in itertools.product(*choices) if len(set(own)) == len(term))

    def told(self, before: Additions, after: Additions) -> str:
        """A step in words."""

        def label(term: TermKey) -> str:
            return ":".join(self._predictors[one].name for one in term)

        added = [label(term) for term in after if term not in before and self.is_new(term)]
        linear = {(one,) for one in self._linear(after)}
        grown = [
            f"{label(term)} to {count} knots{' as a linear spline' * (term in linear)}"
            for term, count in after.items()
            if count > before.get(term, 0)
        ]
        parts = {"add": added, "grow": grown, "drop": [label(term) for term in before if term not in after]}
        return "; ".join(f"{verb} {', '.join(own)}" for verb, own in parts.items() if own)

    def _whole(self, additions: Additions) -> Structure:
        if not additions:
            return self._training.structure
        settled, linear = self._training.settled, self._linear(additions)
        formula = parse_formula(self.formula(additions), self._vocabulary, settled.limits)
        predictors = (replace(one, type="linear") if v in linear else one for v, one in enumerate(self._predictors))
        return replace(settled, predictors=tuple(predictors)).structure_of(Terms.of(formula, self._uses(additions)))

    def _linear(self, additions: Additions) -> set[int]:
        distinct = self._training.distinct
        return {
            v for (v, *others), count in additions.items() if not others and count == distinct[v] and self.is_tied(v)
        }

    def _uses(self, additions: Additions) -> list[Use]:
        places = {self._training.settled.sources[one] for one in self._linear(additions)}
        return [
            Use(use.expression, "linear") if at in places else use for at, use in enumerate(self._training.plan.uses)
        ]

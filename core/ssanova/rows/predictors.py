"""The model's predictors and terms, as the scan settles them.

Where missing values are kept, a number's stand at its median, and an *indicator* of them joins the predictors. Each
term gets a twin with the indicator in the number's place. So those rows have their own effect, also in interactions.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssanova.errors import LimitError
from ssanova.limits import Limits
from ssanova.rows.levels import MISSING_LEVEL
from ssanova.rows.profiles import LevelCounts, Profile
from ssanova.rows.reader import Labels, RawRows
from ssanova.runtime.arrays import Floats
from ssanova.tables import Column
from ssanova.terms.expressions import IS_MISSING, Expression, Transforms
from ssanova.terms.planning import Plan, Terms
from ssanova.terms.structure import Predictor, Structure

# A variable's place in `Plan.specs`, and whether it is its indicator that is meant.
_Key = tuple[int, bool]
# A term's variables in their order, with the knots of each.
_Term = dict[_Key, int]


@dataclass(frozen=True)
class Settled:
    """The `predictors` that some term uses, with their `keys`. `constant` names the variables that were left out."""

    predictors: tuple[Predictor, ...]
    keys: tuple[_Key, ...]
    indicators: dict[int, _Key]
    transforms: Transforms
    constant: tuple[str, ...]
    limits: Limits

    @property
    def sources(self) -> tuple[int, ...]:
        """Each predictor's place in `Plan.specs`."""
        return tuple(place for place, _ in self.keys)

    def structure_of(self, given: Terms) -> Structure:
        position = {key: index for index, key in enumerate(self.keys)}
        terms = [term for term in _with_twins(given, self.indicators) if term.keys() <= position.keys()]
        if len(terms) > self.limits.terms:
            raise LimitError(
                "too_many_terms",
                f"With those for missing values the model has {len(terms):,} terms, and the limit on terms is "
                f"{self.limits.terms:,}. Name fewer columns or interactions.",
            )
        knots = tuple(tuple(term.values()) for term in terms)
        return Structure(self.predictors, tuple(tuple(position[key] for key in term) for term in terms), knots)


def settle(plan: Plan, profiles: Sequence[Profile], sample: Sequence[RawRows]) -> Settled:
    offered: dict[_Key, Predictor] = {}
    for place, (spec, profile) in enumerate(zip(plan.specs, profiles, strict=True)):
        if predictor := profile.predictor(spec):
            values = [rows.values[place] for rows in sample]
            offered[place, False] = _filled(predictor, profile, values) if plan.options.missing == "keep" else predictor
    transforms, indicators = _add_indicators(plan, profiles, offered)
    terms = (term for given in (plan.mean, plan.spread) if given for term in _with_twins(given, indicators))
    keys = tuple(sorted({key for term in terms if term.keys() <= offered.keys() for key in term}))
    constant = tuple(spec.column.name for place, spec in enumerate(plan.specs) if (place, False) not in offered)
    return Settled(tuple(offered[key] for key in keys), keys, indicators, transforms, constant, plan.limits)


def _filled(predictor: Predictor, profile: Profile, sample: Sequence[Floats | Labels]) -> Predictor:
    """A nominal factor that has no level for them predicts missing values as the mean over its levels."""
    if not isinstance(profile, LevelCounts):
        values = np.concatenate([one for one in sample if not isinstance(one, Labels)])
        values = values[~np.isnan(values)]
        fill = np.quantile(values, 0.5, method="lower") if len(values) else profile.low
    elif predictor.type == "ordinal":
        fill = np.searchsorted(counts := profile.by_code(predictor).cumsum(), counts[-1] / 2)
    else:
        fill = predictor.codes[MISSING_LEVEL] if profile.has_missing else -1
    return replace(predictor, fill=float(fill), has_missing=profile.has_missing)


def _add_indicators(
    plan: Plan, profiles: Sequence[Profile], offered: dict[_Key, Predictor]
) -> tuple[Transforms, dict[int, _Key]]:
    """With each variable's indicator. Those that are computed from the same columns share one."""
    transforms, indicators, by_columns = plan.transforms, {}, dict[frozenset[str], _Key]()
    for place, (spec, profile) in enumerate(zip(plan.specs, profiles, strict=True)):
        if spec.type == "nominal" or not profile.has_missing or profile.is_empty:
            continue
        expression = plan.transforms.expression(spec.column.name)
        indicators[place] = by_columns.setdefault(frozenset(expression.columns), (place, True))
        if indicators[place] == (place, True):
            lacking = Expression(
                IS_MISSING, (expression if expression.columns[1:] else Expression.of(*expression.columns),)
            )
            transforms, column = transforms.plus(Column(lacking.text(), "boolean"), lacking, plan.columns)
            offered[place, True] = Predictor(column, "nominal", levels=("false", "true"), is_indicator=True)
        if (place, False) in offered:
            offered[place, False] = replace(offered[place, False], indicator=offered[indicators[place]].name)
    return transforms, indicators


def _with_twins(terms: Terms, indicators: dict[int, _Key]) -> list[_Term]:
    def twins(term: _Term) -> Iterator[_Term]:
        own = sorted({indicators[place] for place, _ in term if place in indicators})
        for chosen in (some for size in range(len(own) + 1) for some in itertools.combinations(own, size)):
            kept = {key: knots for key, knots in term.items() if indicators.get(key[0]) not in chosen}
            yield dict(sorted((kept | dict.fromkeys(chosen, 0)).items()))

    found: dict[tuple[_Key, ...], _Term] = {}
    for term, knots in zip(terms.terms, terms.knots, strict=True):
        for twin in twins({(place, False): count for place, count in zip(term, knots, strict=True)}):
            found.setdefault(tuple(twin), twin)
    return sorted(found.values(), key=len)

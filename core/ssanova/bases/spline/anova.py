"""The terms under the data's own weights (Hooker 2007; Lengerich et al. 2020).

The basis makes an interaction average 0 over the box of its domains. Where predictors are correlated that box is mostly
empty, and the terms can be huge and cancel. So, from the highest order down, each term is regressed on the constant
and on those of its lower-order terms that the model has, and that part moves to them. The fit stays the same. The map
is linear in the coefficients, so it also gives the terms' covariance.
"""

import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssanova.bases.base import CONSTANT
from ssanova.bases.spline.candidates import Candidates
from ssanova.runtime.arrays import Floats, Ints, Mask
from ssanova.runtime.threads import Threads
from ssanova.solvers.gram import Gram
from ssanova.solvers.ridge import Posterior, Ridge, Solution
from ssanova.solvers.sweep import best_shift
from ssanova.terms.structure import Structure

# A regression gives each smooth subspace a degree of freedom for so many rows, within these bounds.
_ROWS_PER_EDF, _LEAST_EDF, _MOST_EDF = 10, 5, 60
# Beyond so many columns, an eigendecomposition costs too much of a fit.
_MOST_SWEPT = 400
# What is tried on a regression's log λ. Each 4 leaves a curve about a third of its degrees of freedom.
_SMOOTHER = (3.0, 6.0, 9.0, 13.0)
# That may cost so many times what noise would give those degrees of freedom, but at most this share of the interaction.
_BY_CHANCE, _MOST_LEFT = 3.0, 0.07


def regression_smoothing(structure: Structure, candidates: Candidates, n: int, fitted: Floats) -> dict[int, Floats]:
    """log(λ/θ) for each interaction's regression, infinite for the subspaces that are not in it.

    A main effect may have been smoothed away because an interaction does its work, so the `fitted` smoothing will not
    do. With none at all, it would swing between the rows of a small table to take over the interaction at each.
    But one with a shape keeps its own: the fit would bend to be rid of any wiggles that it cannot make up for.
    """
    term_of = np.array([subspace.term for subspace in structure.penalised])
    is_smooth = structure.is_smooth
    is_shaped = is_smooth & np.isin(term_of, list(structure.shapes))
    found = {}
    for term, lower in enumerate(structure.lower_terms):
        if lower:
            is_in = np.isin(term_of, lower)
            edf = int(np.clip(n // (_ROWS_PER_EDF * max(is_in.sum(), 1)), _LEAST_EDF, _MOST_EDF))
            # A factor's levels are all but free: the penalty only settles those that are nested in another's.
            ratios = np.where(is_smooth, _for_edf(candidates, edf), candidates.log_ratios_for_edf(n) - 7)
            found[term] = np.where(is_in, np.where(is_shaped, fitted, np.minimum(ratios, fitted)), np.inf)
    return found


def _for_edf(candidates: Candidates, edf: int) -> Floats:
    """It stops short of a last few features that are all but 0 at the data: they swing between discrete values."""
    ranks = np.minimum(edf, candidates.sizes - 1)
    ratios = [candidates.log_ratios_for_edf(np.maximum(ranks - back, 0)) for back in range(5)]
    found = ratios[0]
    for rougher, smoother in itertools.pairwise(ratios):
        found = np.where(smoother - rougher > 5, smoother, found)
    return found


def _solve(ridge: Ridge, log_ratios: Floats, is_smooth: Mask) -> Solution:
    """Where the data lie along a line, an interaction is all but additive, and even slight shrinkage would leave it
    mostly that. There GCV may lower the smoothing.

    Where they are independent, the regression follows only which rows were drawn, and would put wiggles into straight
    effects. There it is made as smooth as loses no more than chance.
    """
    solution = ridge.solve(log_ratios)
    if ridge.size > _MOST_SWEPT or ridge.null_size == len(ridge.groups):
        return solution
    if solution.roughness >= 0.02 * solution.rss:
        solution = ridge.solve(log_ratios + np.clip(best_shift(ridge, log_ratios, 1.4)[0], -10, 0))
    best = solution
    for shift in _SMOOTHER if is_smooth.any() else ():
        smoother = ridge.solve(log_ratios + shift * is_smooth)
        share = min(_BY_CHANCE * (solution.edf - smoother.edf) / ridge.n, _MOST_LEFT)
        if smoother.rss > (1 + share) * solution.rss:
            break
        best = smoother
    return best


@dataclass(frozen=True)
class Anova:
    """`column_terms` gives each column's term, in rising order from the constant.

    `regressions[t]` holds the coefficients of term t's columns on the columns of `lower(t)`. It is empty in a model
    from file format 1, whose terms stay as its basis made them.
    """

    structure: Structure
    column_terms: Ints
    regressions: Sequence[Floats]

    @classmethod
    def of(
        cls,
        structure: Structure,
        column_terms: Ints,
        fit: Posterior,
        means: Floats,
        log_ratios: Mapping[int, Floats],
        threads: Threads,
    ) -> "Anova":
        """`fit` has a Gram under the data's weights, which may be a sample's. `means` are the columns' over all rows.

        `log_ratios` smooths each interaction's regression.
        """
        plain, gram = cls(structure, column_terms, ()), fit.gram

        def regression(term: int) -> Floats:
            lower, own = plain.columns(plain.lower(term)), plain.own(term)
            products = gram.xx[lower, own]
            coefficients = np.zeros_like(products)
            if len(lower) > 1:
                beta = fit.coefficients[own]
                target = Gram(
                    gram.xx[np.ix_(lower, lower)], products @ beta, float(beta @ gram.xx[own, own] @ beta), gram.n
                )
                ridge, is_shaped = (
                    Ridge(target, fit.groups[lower], threads),
                    structure.shapes.keys() & plain.lower(term),
                )
                solution = (
                    ridge.solve(log_ratios[term]) if is_shaped else _solve(ridge, log_ratios[term], structure.is_smooth)
                )
                coefficients = solution.covariance() @ products
            coefficients[0] += means[own] - means[lower] @ coefficients
            return coefficients

        return cls(structure, column_terms, [regression(term) for term in range(len(structure.terms))])

    def own(self, term: int) -> slice:
        return slice(self._starts[term + 1], self._starts[term + 2])

    def lower(self, term: int) -> list[int]:
        return [CONSTANT, *self.structure.lower_terms[term]]

    def columns(self, terms: Sequence[int]) -> Ints:
        return np.concatenate([np.arange(self._starts[term + 1], self._starts[term + 2]) for term in terms])

    def support(self, terms: Collection[int]) -> list[int]:
        """The terms whose columns make up the given ones."""
        return sorted({CONSTANT, *terms, *(lower for term in terms if self.regressions for lower in self.lower(term))})

    def coefficients(self, terms: Collection[int], whole: Floats) -> Floats:
        """Of the sum of some terms, on the columns of their support. `whole` holds the fit's, or a matrix of such."""
        support = self.support(terms)
        found = {term: np.zeros_like(whole[self.own(term)]) for term in support}
        received: dict[int, Floats] = {}
        for term in self._highest_first:
            if not any(one in terms for one in (term, *self.structure.lower_terms[term])):
                continue
            own = whole[self.own(term)] + received.get(term, 0.0)
            if term in terms:
                found[term] += own
            for lower, moved in self._moved(term, own):
                received[lower] = received.get(lower, 0.0) + moved
                if term in terms:
                    found[lower] -= moved
        return np.concatenate([found[term] for term in support])

    def on_own_columns(self, term: int, whole: Floats) -> Floats:
        """As `coefficients` for one term, but only those of its own columns, which settle the rest."""
        before = sum(self._starts[one + 2] - self._starts[one + 1] for one in self.support([term]) if one < term)
        return self.coefficients([term], whole)[before:][: self._starts[term + 2] - self._starts[term + 1]]

    def parts(self, whole: Floats) -> Floats:
        """Each term's coefficients on all columns, a column for each term."""
        parts, moving = np.zeros((len(whole), len(self.structure.terms))), whole.copy()
        for term in self._highest_first:
            parts[self.own(term), term] = moving[self.own(term)]
            for lower, moved in self._moved(term, moving[self.own(term)]):
                parts[self.own(lower), term] = -moved
                moving[self.own(lower)] += moved
        return parts

    def _moved(self, term: int, coefficients: Floats) -> Iterable[tuple[int, Floats]]:
        """What goes from a term with these coefficients to each of its lower-order terms."""
        if not self.regressions:
            return ()
        lower = self.lower(term)
        ends = np.cumsum([self._starts[one + 2] - self._starts[one + 1] for one in lower[:-1]], dtype=np.int64)
        return zip(lower, np.split(self.regressions[term] @ coefficients, ends), strict=True)

    @cached_property
    def _starts(self) -> list[int]:
        return np.searchsorted(self.column_terms, np.arange(CONSTANT, len(self.structure.terms) + 1)).tolist()

    @cached_property
    def _highest_first(self) -> list[int]:
        return sorted(range(len(self.structure.terms)), key=lambda term: -len(self.structure.terms[term]))

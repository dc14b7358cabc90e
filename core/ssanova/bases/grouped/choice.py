"""Which factors get a column for each level, in place of contrasts, and how large that makes a model."""

import math
from collections.abc import Sequence

import numpy as np

from ssanova.kernels import SMOOTH, Factor
from ssanova.options import FitOptions, SplineBasis
from ssanova.rows.training import TrainingSet
from ssanova.terms.structure import Structure

# Up to here, contrasts cost little even with a curve for each level.
MANY_LEVELS = 128
# Beside such a factor, each contrast of another costs a number for every level. So there, fewer levels count as many.
_SEVERAL_LEVELS = 24
# A level's curve has 1.6·∛rows knots, within these bounds. A surface has fewer along each side.
_KNOTS_PER_ROOT, _LEAST_KNOTS, _MOST_KNOTS, _SURFACE_SHARE = 1.6, 3, 16, 0.4


def grouping_factors(structure: Structure, options: FitOptions) -> list[int]:
    """None where the method does not apply: if a term has two such factors, or `autocorrelation` several.

    A random factor is one however few its levels. With contrasts, the other terms would be those of the mean over these
    very levels, and not those of their population.
    """
    sizes = {v: len(one.levels) for v, one in enumerate(structure.predictors) if one.type == "nominal"}
    terms = {v: own for v in sizes if (own := [term for term in structure.terms if v in term])}
    many = [v for v in terms if sizes[v] > MANY_LEVELS]
    with_random = [v for v in terms if v in many or (structure.predictors[v].is_random and sizes[v] > 2)]
    for chosen in (with_random, many) if isinstance(options.basis, SplineBasis) else ():
        if options.autocorrelation is not None and len(chosen) == 1:
            return chosen
        is_apart = all(len(set(term) & set(chosen)) < 2 for term in structure.terms)
        if chosen and is_apart and options.autocorrelation is None:
            return [v for v in terms if v in chosen or (many and sizes[v] > _SEVERAL_LEVELS and terms[v] == [(v,)])]
    return []


def grouping_factors_of(training: TrainingSet, options: FitOptions) -> list[int]:
    """Whitening must not mix levels. So a series ends where the level changes, and most rows must not do that."""
    found = grouping_factors(training.structure, options)
    if not found or options.autocorrelation is None:
        return found
    rows = training.sample if training.triples is None else training.triples
    firsts = np.arange(0, len(rows) - 1, 1 if training.triples is None else 3)
    codes = rows.points[found[0]]
    return found if 2 * np.count_nonzero(codes[firsts] != codes[firsts + 1]) <= len(firsts) + 1 else []


def shared_terms(structure: Structure, factors: Sequence[int]) -> list[int]:
    return [index for index, term in enumerate(structure.terms) if not set(term) & set(factors)]


def shared_structure(structure: Structure, factors: Sequence[int]) -> Structure:
    """The terms that all levels have in common."""
    return structure.only(shared_terms(structure, factors))


def level_structure(structure: Structure, factor: int) -> Structure:
    """One level's function: the factor's interactions without it. Its main effect is that function's constant."""
    terms = [index for index, term in enumerate(structure.terms) if factor in term and len(term) > 1]
    return structure.only(terms, without=factor)


def level_knots(structure: Structure, factor: int, n: int, requested: Sequence[int] | None) -> list[int]:
    """For each term of `level_structure`."""
    rows = n / len(structure.predictors[factor].levels)
    usual = min(max(_KNOTS_PER_ROOT * rows ** (1 / 3), _LEAST_KNOTS), _MOST_KNOTS)

    def count(rest: tuple[int, ...]) -> int:
        if requested and len(rest) < len(requested):
            return requested[len(rest)]
        is_surface = sum(SMOOTH in structure.predictors[one].kernel.parts for one in rest) > 1
        return max(round(usual * (_SURFACE_SHARE if is_surface else 1)), 2)

    return list(map(count, level_structure(structure, factor).terms))


def level_width(
    structure: Structure, factor: int, n: int, distinct: Sequence[int], requested: Sequence[int] | None
) -> int:
    """The most columns that one level has."""

    def size(variable: int, knots: int) -> int:
        kernel = structure.predictors[variable].kernel
        if isinstance(kernel, Factor):
            return kernel.size - 1
        return min(knots + 3, distinct[variable] + 1) if SMOOTH in kernel.parts else 1

    own, counts = level_structure(structure, factor), level_knots(structure, factor, n, requested)
    return ((factor,) in structure.terms) + sum(
        math.prod(size(one, own.own_knots(term).get(one, counts[term])) for one in rest)
        for term, rest in enumerate(own.terms)
    )

"""What a level that the fit did not see adds to the variance of a prediction.

Such a row is predicted as the mean over the factor's levels. Its own level is taken to be one more like those: the
variance is that of their effects at the row's other values, each with its own uncertainty. Where the levels are
many, it is simply the prior's.
"""

import math
from dataclasses import dataclass

import numpy as np

from ssanova.bases.base import Component, Surface
from ssanova.bases.grouped.surface import GroupedSurface
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.seeds import Purpose, random_stream
from ssanova.terms.structure import Structure

# Where the levels' effects differ from row to row, at most so many levels stand for all.
_MOST_LEVELS = 200
_BLOCK_POINTS = 1 << 16


@dataclass(frozen=True)
class LevelSpread:
    """By row, for the scaled response. `df` is the variance's degrees of freedom, since few levels tell it poorly."""

    variances: Floats
    df: Floats


def level_spread(
    structure: Structure, surface: Surface, sigma: float, points: Floats, component: Component
) -> LevelSpread | None:
    """None if no row has a new level. `sigma` is that of the scaled response."""
    factors = np.flatnonzero([predictor.is_factor for predictor in structure.predictors])
    grouped = [one.variable for one in surface.groupings] if isinstance(surface, GroupedSurface) else []
    is_new = points[factors] < 0
    rows = np.flatnonzero(is_new.any(axis=0))
    if not len(rows):
        return None
    spread = LevelSpread(np.zeros(points.shape[1]), np.full(points.shape[1], np.inf))
    patterns, which = np.unique(is_new[:, rows], axis=1, return_inverse=True)
    for index, pattern in enumerate(patterns.T):
        own, new = rows[which.ravel() == index], np.setdiff1d(factors[pattern], grouped)
        terms = tuple(
            t for t, term in enumerate(structure.terms) if component.includes(t, term) and np.isin(term, new).any()
        )
        if terms:
            count = min(len(structure.predictors[factor].levels) for factor in new)
            squares = _mean_squares(
                structure, surface, sigma, points[:, own], new, Component(terms, component.derivative)
            )
            # The levels' mean is itself an estimate.
            spread.variances[own], spread.df[own] = squares * (count + 1) / (count - 1), count - 1
    if isinstance(surface, GroupedSurface):
        spread.variances[:] += surface.new_level_variances(points, component, sigma)
    return spread


def _mean_squares(
    structure: Structure, surface: Surface, sigma: float, points: Floats, new: Ints, component: Component
) -> Floats:
    """The posterior mean of (effect of a level − mean of the levels)², averaged over the levels."""
    assert component.terms is not None
    variables = sorted({variable for term in component.terms for variable in structure.terms[term]})
    _, firsts, which = np.unique(points[variables], axis=1, return_index=True, return_inverse=True)
    sizes = [len(structure.predictors[factor].levels) for factor in new]
    count = min(math.prod(sizes), max(sizes) * 4 if set(variables) <= set(new) else _MOST_LEVELS)
    levels = _combinations(sizes, count)
    squares, step = np.empty(len(firsts)), max(_BLOCK_POINTS // count, 1)
    for start in range(0, len(firsts), step):
        means = np.ascontiguousarray(points[:, firsts[start : start + step]])
        each = np.repeat(means, count, axis=1)
        each[new] = np.tile(levels, means.shape[1])
        deviations = surface.values(each, component).reshape(-1, count) - surface.values(means, component)[:, None]
        excess = surface.variances(each, component).reshape(-1, count).mean(axis=1) - surface.variances(
            means, component
        )
        squares[start : start + step] = (deviations**2).mean(axis=1) + sigma**2 * np.maximum(excess, 0.0)
    return squares[which.ravel()]


def _combinations(sizes: list[int], count: int) -> Ints:
    """Codes of each factor, a row each: all combinations if they are so few, and else each level equally often."""
    if math.prod(sizes) == count:
        return np.indices(sizes).reshape(len(sizes), -1)
    random = random_stream(0, Purpose.NEW_LEVELS)
    return np.array([random.permutation(np.resize(random.permutation(size), count)) for size in sizes])

"""How much of the residuals a term could explain, from their sums in a grid of quantile bins.

The idea is that of Lou, Caruana, Gehrke and Hooker (2013). Here the cells' means are random effects, so that one
figure compares grids of any size: the deviance that their marginal likelihood gains over having none.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ssanova.rows.encoding import Rows
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.compiler import compiled

_RANKS = 1 << 16
# A cell's own variance counts beside so many rows of the usual one.
_PRIOR_ROWS = 4.0
# So few blocks may all be far out on one side by chance, so their mean counts as noise too.
_LEAST_BLOCKS = 3
# The cells' variance is tried at these multiples of the noise in an average cell's mean.
_SIGNALS = 4.0 ** np.arange(-3, 8)


@dataclass(frozen=True)
class Bins:
    """By variable, `ranks` has each row's level, or its quantile out of `_RANKS`, which itself stands for missing.

    `levels` has a factor's count, or 0.
    """

    ranks: Sequence[Ints]
    levels: Sequence[int]
    distinct: Sequence[int]
    has_missing: Sequence[bool]

    @classmethod
    def of(cls, training: TrainingSet, rows: Rows) -> "Bins":
        structure, ranks = training.structure, []
        for variable, values in enumerate(rows.points):
            if variable in training.distributions:
                values = training.distributions[variable].quantile_of(values) * (_RANKS - 1)
                values[~structure.has_values(rows.points, [variable])] = _RANKS
            ranks.append(values.astype(np.int32))
        predictors = structure.predictors
        return cls(
            ranks, [len(one.levels) for one in predictors], training.distinct, [one.has_missing for one in predictors]
        )

    def size(self, variable: int, bins: int) -> int:
        """How many of a variable's bins can have rows."""
        return self.levels[variable] or min(bins, self.distinct[variable]) + self.has_missing[variable]


@dataclass(frozen=True)
class Grids:
    """A fit's working residuals. Rows with one number in `blocks` follow each other, and may share their errors."""

    bins: Bins
    residuals: Floats
    weights: Floats
    blocks: Ints
    dispersion: float
    mean_weight: float

    def gain(self, variables: Sequence[int], count: int) -> float:
        """With `count` bins along each numeric variable, beyond what lower-order terms could explain."""
        bins, cells, shape = self.bins, np.zeros(len(self.residuals), np.int64), []
        for variable in variables:
            # With twice as many bins as values, no two values share one.
            own = 0 if bins.levels[variable] else count * (2 if count >= bins.distinct[variable] else 1)
            own = min(own, 2 * bins.distinct[variable])
            shape.append(bins.levels[variable] or own + 1)
            _add_bins(cells, bins.ranks[variable], own or _RANKS, shape[-1])
        sums, weights, squares, blocks = (
            one.reshape(shape) for one in _cell_sums(cells, math.prod(shape), self.residuals, self.weights, self.blocks)
        )
        # Where the noise is larger or neighbours share it, the cell's own squares show that.
        squares -= sums**2 * np.maximum(blocks - _LEAST_BLOCKS, 0) / np.maximum(blocks, 1) ** 2
        prior = _PRIOR_ROWS * self.mean_weight
        variances = np.maximum((squares + prior * self.dispersion) / (weights + prior), self.dispersion)
        if len(shape) == 1:
            return _gain_by_cells(sums, weights, variances, 1.0)
        used = weights > 0
        free = math.prod(1 - used.any(axis).sum() / used.sum() for axis in range(len(shape)))
        if not free > 0:
            return 0.0
        by_cells = _gain_by_cells(_beyond_margins(sums, weights), weights, variances, free)
        if any(bins.levels[variable] > 2 for variable in variables):
            return by_cells
        return max(by_cells, _gain_by_product(sums, weights, variances))


def _beyond_margins(sums: Floats, weights: Floats) -> Floats:
    """Less what functions of fewer variables explain."""
    for axis in [*range(sums.ndim)] * 2:
        sums = sums - weights * sums.sum(axis, keepdims=True) / (weights.sum(axis, keepdims=True) + 1e-300)
    return sums


def _gain_by_cells(sums: Floats, weights: Floats, variances: Floats, free: float) -> float:
    """`free` is the share of the cells' degrees of freedom that the margins leave."""
    sums, weights, variances = (one[weights > 0] for one in (sums, weights, variances))
    z_squared, precisions = sums**2 / (free * weights * variances), weights / variances
    ratios = np.multiply.outer(_SIGNALS, precisions / precisions.mean())
    return free * float((z_squared * ratios / (1 + ratios) - np.log1p(ratios)).sum(axis=1).max())


def _gain_by_product(sums: Floats, weights: Floats, variances: Floats) -> float:
    """Of the bins' places. Most interactions are close to it, and one degree of freedom is found in fewer rows."""
    product = math.prod(np.ogrid[tuple(slice(-1, 1, size * 1j) for size in sums.shape)], start=weights)
    product = _beyond_margins(product, weights) / (weights + 1e-300)
    return float((product * sums).sum() ** 2 / ((product**2 * weights * variances).sum() + 1e-300))


@compiled
def _add_bins(cells: Ints, ranks: Ints, bins: int, size: int) -> None:
    for row in range(len(cells)):
        cells[row] = cells[row] * size + (ranks[row] * bins >> 16)


@compiled
def _cell_sums(
    cells: Ints, count: int, residuals: Floats, weights: Floats, blocks: Ints
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each cell's Σwr and Σw, the sum of the squares of its blocks' Σwr, and how many blocks it has."""
    sums, totals, squares = np.zeros(count), np.zeros(count), np.zeros(count)
    last, open_sums, n_blocks = np.full(count, -1), np.zeros(count), np.zeros(count)
    for row, cell in enumerate(cells):
        score, before = weights[row] * residuals[row], open_sums[cell] * (last[cell] == blocks[row])
        sums[cell] += score
        totals[cell] += weights[row]
        squares[cell] += score * (score + 2 * before)
        n_blocks[cell] += last[cell] != blocks[row]
        last[cell], open_sums[cell] = blocks[row], before + score
    return sums, totals, squares, n_blocks

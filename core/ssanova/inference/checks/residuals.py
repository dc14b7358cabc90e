"""Residuals, and the bins of each predictor that they are compared in."""

from dataclasses import dataclass

import numpy as np

from ssanova.bases.base import Surface
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.compiler import compiled
from ssanova.runtime.threads import Threads

# A numeric variable is cut at its quantiles into 2^BITS bins. Shifting their numbers right gives coarser ones.
BITS = 9
_MOST_ROWS = 8_500


@dataclass(frozen=True)
class Residuals:
    """`values` are times the roots of the weights, and scaled to at most 1.

    `bins[v]` holds a factor's codes, or any other variable's bins.
    """

    values: Floats
    points: Floats
    bins: list[Ints]
    fitted_bins: Ints

    @classmethod
    def of(cls, training: TrainingSet, surface: Surface, threads: Threads) -> "Residuals":
        sample = training.sample
        rows = slice(None, None, -(-len(sample) // _MOST_ROWS))
        points = np.ascontiguousarray(sample.points[:, rows])
        fitted = surface.values(points)

        def bins(variable: int) -> Ints:
            if variable in training.distributions:
                return _quantile_bins(training.distributions[variable].values, points[variable], BITS)
            return points[variable].astype(np.int64)

        values = (sample.response[rows] - fitted) * np.sqrt(sample.weights[rows])
        # The checks take fourth powers and single precision, and working residuals may have any units.
        values /= np.abs(values).max() or 1.0
        fitted_bins = _quantile_bins(np.sort(fitted), fitted, BITS)
        return cls(values, points, threads.map(bins, range(len(points))), fitted_bins)


@compiled
def _quantile_bins(ordered: Floats, values: Floats, bits: int) -> Ints:
    """A binary search without branches, all values in step. Equal values share a bin."""
    edges, bins = np.empty(1 << bits), np.zeros(len(values), np.int64)
    for place in range(len(edges)):
        edges[place] = ordered[(place * len(ordered)) >> bits]
    for bit in range(bits - 1, -1, -1):
        step = 1 << bit
        for row in range(len(values)):
            bins[row] += step * (edges[np.uint64(bins[row] + step)] <= values[row])
    return bins


@compiled
def intraclass_correlation(cells: Ints, count: int, residuals: Floats) -> tuple[float, float]:
    """The share of the residuals' variance that their means in `count` cells explain beyond chance, and its z-score.

    Both come from the products of different rows of a cell, so uneven noise does not bias them.
    """
    sums = np.zeros((count, 4))
    for row in range(len(cells)):
        cell, square = np.uint64(cells[row]), residuals[row] ** 2
        sums[cell, 0] += 1.0
        sums[cell, 1] += residuals[row]
        sums[cell, 2] += square
        sums[cell, 3] += square**2
    products = scale = variance = 0.0
    for at in range(count):
        rows, total, squares, fourths = sums[at, 0], sums[at, 1], sums[at, 2], sums[at, 3]
        if rows > 1:
            products += (total**2 - squares) / (rows - 1)
            scale += squares
            variance += 2 * (squares**2 - fourths) / (rows - 1) ** 2
    if not (scale > 0 and variance > 0):
        return 0.0, 0.0
    return products / scale, products / np.sqrt(variance)

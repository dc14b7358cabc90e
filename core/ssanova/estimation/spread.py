"""log σ as a function of its own: a weighted fit of the mean, and a gamma fit of its squared residuals, in turn."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from operator import add

import numpy as np

from ssanova.bases.base import Surface
from ssanova.estimation.mean import Estimate, estimate
from ssanova.options import FitOptions, Gamma
from ssanova.rows.encoding import Rows
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats
from ssanova.runtime.threads import Threads

_MOST_ROUNDS = 4
# The rounds end when log σ² moves by less than this, as a root mean square over the rows.
_SETTLED = 0.05
# Away from the data, log σ² may leave its range over them by this much: a factor of 2 in σ.
_BEYOND = math.log(4)
# Of the first fit's mean square. The gamma family has no 0, and rows that are fitted exactly must not weigh so much
# that the others are lost in rounding.
_LEAST_SQUARE = 1e-7


@dataclass(frozen=True)
class SpreadEstimate:
    """log σ² of the scaled response is the training set's centre plus the surface, which is held between `limits`."""

    estimate: Estimate
    limits: tuple[float, float]

    @property
    def sigma(self) -> float:
        """The root of the dispersion of the fit of log σ²."""
        fit = self.estimate.fit
        return math.sqrt(fit.rss / max(self.estimate.training.n - fit.edf, 1.0))

    @property
    def relative(self) -> Callable[[Floats], Floats]:
        """The held surface as a function of points. It goes to a cluster's workers, so it leaves the rows behind."""
        surface, limits = self.estimate.fit.surface, self.limits
        return lambda points: np.clip(surface.values(points), *limits)


def estimate_with_spread(
    options: FitOptions, training: TrainingSet, threads: Threads
) -> tuple[Estimate, SpreadEstimate]:
    points = training.sample.points
    mean = estimate(options, training, threads)
    least = _LEAST_SQUARE * max(mean.fit.rss / training.n, 1e-30)
    spread = _of_residuals(options, training, mean, least, threads)
    for _ in range(_MOST_ROUNDS):
        before = spread.relative(points)
        mean = estimate(options, _weighted(training, spread, float(before.mean())), threads)
        spread = _of_residuals(options, training, mean, least, threads)
        if np.std(spread.relative(points) - before) < _SETTLED:
            break
    return mean, spread


def spread_options(options: FitOptions) -> FitOptions:
    """Whatever the mean's are, the spread has the default basis and selector."""
    return FitOptions(formula=f"log σ ~ {options.spread}", family=Gamma(), seed=options.seed)


def plain_squares(training: TrainingSet, mean: Estimate) -> tuple[float, float]:
    """The residual and total sums of squares under the user's weights, so that R² compares with other fits'."""
    surface = mean.fit.surface

    def sums(chunks: Iterable[Rows], _: Threads) -> Floats:
        found = np.zeros(4)
        for rows in chunks:
            y, w = rows.response, rows.weights
            found += w @ (y - surface.values(rows.points)) ** 2, w @ y**2, w @ y, w.sum()
        return found

    residual, squares, total, weight = training.over_rows(sums, add)
    return float(residual), float(squares - total**2 / weight)


def _weighted(training: TrainingSet, spread: SpreadEstimate, usual: float) -> TrainingSet:
    """The weights keep their geometric mean, so that λ keeps its meaning."""
    relative = spread.relative

    def weigh(rows: Rows) -> Rows:
        weights = rows.weights * np.exp(usual - relative(rows.points))
        return replace(rows, weights=weights, prior_weights=rows.weights)

    return training.mapped(weigh)


def _of_residuals(
    options: FitOptions, training: TrainingSet, mean: Estimate, least: float, threads: Threads
) -> SpreadEstimate:
    assert training.spread_structure is not None
    surface: Surface = mean.fit.surface
    # The fit takes up some of the noise.
    inflation = training.n / max(training.n - mean.fit.edf, 1.0)

    def square(rows: Rows) -> Rows:
        squares = inflation * rows.weights * (rows.response - surface.values(rows.points)) ** 2
        return Rows(rows.points, np.maximum(squares, least), np.ones(len(rows)))

    squares = training.mapped(square)
    centre = math.log(squares.sample.response.mean())
    squares = replace(squares, structure=training.spread_structure, centre=centre, scale=1.0)
    found = estimate(spread_options(options), squares, threads)
    seen = found.fit.surface.values(training.sample.points)
    return SpreadEstimate(found, (float(seen.min()) - _BEYOND, float(seen.max()) + _BEYOND))

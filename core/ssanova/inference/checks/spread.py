"""Noise that varies enough to spoil prediction intervals."""

import math
from collections.abc import Iterator

import numpy as np

from ssanova.errors import Notice
from ssanova.inference.checks.residuals import BITS, Residuals
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats, Ints
from ssanova.terms.structure import Structure

# Beyond these multiples of the usual spread, a 95% interval covers under 86%, or is nearly twice too wide.
_NOISY, _QUIET = 1.33, 0.55
_LEAST_ROWS = 25
# With fewer rows a level, the mean takes up much of a level's noise, and then weighs it the more.
_ROWS_PER_LEVEL = 5


def thin_spread_levels(training: TrainingSet) -> Iterator[Notice]:
    of_spread = training.spread_structure.terms if training.spread_structure else ()
    for variable, one in enumerate(training.structure.predictors):
        if training.n < _ROWS_PER_LEVEL * len(one.levels) and any(variable in term for term in of_spread):
            message = (
                f"`{one.name}` has {training.n / len(one.levels):.1f} rows a level, too few for `spread` to tell their "
                "noise, so prediction intervals may be far too narrow. Leave it out of `spread`."
            )
            yield Notice("many_levels", message, one.name)


def uneven_spread(structure: Structure, residuals: Residuals, correlation: float, has_spread: bool) -> Notice | None:
    """Compares the mean absolute residual in up to 8 bins of the fitted values and of each predictor.

    `correlation` is that of neighbouring residuals, which makes those means less certain.
    """
    sizes = np.abs(residuals.values)
    if len(sizes) < 2 * _LEAST_ROWS:
        return None
    # So that a few wild residuals cannot make a bin noisy.
    sizes = np.minimum(sizes, 5 * sizes.mean())
    sizes /= sizes.mean() or 1.0
    shift = BITS - min(int(math.log2(len(sizes) / _LEAST_ROWS / 2) + 1), 3)
    deviation = float(sizes.std()) * math.sqrt((1 + correlation**2) / max(1 - correlation**2, 1e-6))
    found = []
    for predictor, bins in zip([None, *structure.predictors], [residuals.fitted_bins, *residuals.bins], strict=True):
        groups = bins if predictor and predictor.is_factor else bins >> shift
        found.append(_ratio(groups, sizes, deviation, len(residuals.bins) + 1))
    if not any(found):
        return None
    # A predictor that does about as well as the fitted values is the more useful to name.
    found[0] /= 1.1
    place = int(np.argmax(found))
    name = structure.predictors[place - 1].name if place else None
    remedy = (
        "Add terms to `spread`."
        if has_spread
        else "Model it with `spread`, or for a positive amount try the `gamma` family."
    )
    return Notice(
        "uneven_spread",
        f"The residuals' spread varies about {found[place] * (1 if place else 1.1):.1f}-fold with "
        f"{f'`{name}`' if name else 'the fitted value'}. Intervals assume constant variance, so they are too narrow "
        "where the noise is large and too wide where it is small. " + remedy,
        name,
    )


def _ratio(groups: Ints, sizes: Floats, deviation: float, n_tests: int) -> float:
    """Of the largest spread to the smallest, or 0 if no group stands out."""
    counts, sums = np.bincount(groups), np.bincount(groups, sizes)
    means, counts = sums[counts >= _LEAST_ROWS] / counts[counts >= _LEAST_ROWS], counts[counts >= _LEAST_ROWS]
    if len(means) < 2:
        return 0.0
    z = math.sqrt(2 * math.log(len(means) * n_tests)) + 1.3
    stands_out = ((means > _NOISY) | (means < _QUIET)) & (np.abs(means - 1) * np.sqrt(counts) > z * deviation)
    return min(float(means.max() / max(means.min(), 1e-300)), 1000.0) if stands_out.any() else 0.0

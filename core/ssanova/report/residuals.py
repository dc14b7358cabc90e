"""The stored sample against the fit: residuals that are standard normal if the model is right, and calibration."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtri

from ssanova.bases.base import Surface
from ssanova.inference.description import Description
from ssanova.rows.sample import StoredSample
from ssanova.runtime.arrays import Floats
from ssanova.runtime.seeds import Purpose, random_stream

# A distribution function is not known any closer to 1 than this. It holds a residual within about ±7.
_TAIL = 1e-12
_MOST_BINS = 12
# With fewer of the rarer outcome expected in a bin, its interval says next to nothing.
_EVENTS_PER_BIN = 8


@dataclass(frozen=True)
class Calibration:
    """By bin: the mean predicted probability, and the observed share with its 95% interval."""

    predicted: Floats
    observed: Floats
    lower: Floats
    upper: Floats


def fitted_means(description: Description, surface: Surface, sample: StoredSample) -> Floats:
    """For least squares they leave out any offset, as the sample's response does."""
    eta = description.centre + description.scale * surface.values(sample.points)
    return description.family.link.mean(eta if sample.offset is None else eta + sample.offset)


def standardised_residuals(
    description: Description, means: Floats, sample: StoredSample, spread_surface: Surface | None
) -> Floats:
    """For least squares."""
    residuals = (sample.response * description.scale - (means - description.centre)) * np.sqrt(sample.weights)
    if description.spread is None or spread_surface is None:
        return residuals / (description.diagnostics.sigma or 1.0)
    return residuals / description.spread.sigmas(spread_surface, sample.points)


def quantile_residuals(description: Description, means: Floats, sample: StoredSample) -> Floats:
    """Φ⁻¹(u), with u uniform between P(Y < y) and P(Y ≤ y) (Dunn and Smyth 1996)."""
    dispersion = max(description.diagnostics.family.dispersion, 1e-12)
    below, at_most = description.family.cdf(sample.response, means, sample.weights, dispersion)
    shares = random_stream(description.options.seed, Purpose.QUANTILE_RESIDUALS).random(len(means))
    return ndtri(np.clip(below + shares * (at_most - below), _TAIL, 1 - _TAIL))


def calibration(chances: Floats, response: Floats, weights: Floats) -> Calibration:
    """The intervals are Clopper and Pearson's.

    The bins lie halfway between equal numbers of trials and equal variances. So rare events are spread over several
    bins, and the many rows with a low risk still get some.
    """
    order = np.argsort(chances, kind="stable")
    chances, response, weights = chances[order], response[order], weights[order]
    # Weights of 0s and 1s that are no whole numbers are importances: Kish's effective size is what they are worth.
    are_trials = bool((response % 1).any() or not (weights % 1).any())
    variances = weights * chances * (1 - chances)
    events = variances.sum() * (1.0 if are_trials else weights.sum() / (weights @ weights))
    count = int(np.clip(events / _EVENTS_PER_BIN, 3, _MOST_BINS))
    shares = (weights / weights.sum() + variances / variances.sum()) / 2
    places = ((np.cumsum(shares) - shares / 2) * count).astype(np.int64)
    # Rows with one prediction stay together, or the table's order would decide their bins.
    _, bins = np.unique(places[np.searchsorted(chances, chances)], return_inverse=True)
    totals = np.bincount(bins, weights)
    predicted, observed = (np.bincount(bins, weights * values) / totals for values in (chances, response))
    trials = totals if are_trials else totals**2 / np.bincount(bins, weights**2)
    hits, misses = trials * observed, trials * (1 - observed)
    lower = np.where(hits > 0, betaincinv(hits, misses + 1, 0.025), 0.0)
    upper = np.where(misses > 0, betaincinv(hits + 1, misses, 0.975), 1.0)
    return Calibration(predicted, observed, lower, upper)

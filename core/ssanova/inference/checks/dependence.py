"""Rows that are not independent: neighbours whose errors go together, and copies."""

from dataclasses import dataclass

import numpy as np

from ssanova.bases.base import SolvedFit, Surface
from ssanova.bases.grouped.surface import GroupedSurface
from ssanova.bases.spline.basis import SplineFitter
from ssanova.errors import Notice
from ssanova.options import FitOptions, SplineBasis
from ssanova.rows.encoding import row_hashes
from ssanova.rows.scan import TRIPLES
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Ints
from ssanova.runtime.threads import Threads

# Intervals must be too narrow by this factor, as they are at a correlation of 0.2, and its z-score must be this high.
_NARROWER, _Z = 1.22, 3.0
# A curve with a degree of freedom for so few rows may be following AR(1) errors, if those gain this much deviance.
_ROWS_PER_EDF, _DEVIANCE = 10, 12.0
# Rows must have so many copies on average, and so many times more than chance gives. A few rows tell nothing.
_COPIES, _TIMES_CHANCE, _LEAST_ROWS = 0.5, 4, 10


@dataclass(frozen=True)
class SerialCorrelation:
    """`variables` move slowly in the rows' order, so that correlated errors look like detail along them."""

    notice: Notice | None = None
    variables: tuple[int, ...] = ()
    correlation: float = 0.0


def serial_correlation(
    options: FitOptions, training: TrainingSet, fit: SolvedFit, threads: Threads
) -> SerialCorrelation:
    rows, steps = training.triples, [slice(k, None, 3) for k in range(3)]
    if rows is None and len(training.sample) <= 3 * TRIPLES:
        rows, steps = training.sample, [slice(k, len(training.sample) - 2 + k) for k in range(3)]
    elif rows is None:
        firsts = np.linspace(0, len(training.sample) - 3, TRIPLES).astype(np.int64)
        rows = training.sample.take((firsts[:, None] + np.arange(3)).ravel())
    if len(rows) < 3 * _LEAST_ROWS:
        return SerialCorrelation()
    fitted = fit.surface.values(rows.points)
    residuals = (rows.response - fitted) * np.sqrt(rows.weights)
    first, second, third = (residuals[step] for step in steps)
    # In a table that is sorted by the response, neighbours' errors go together for that reason alone.
    observed = rows.response if fit.likelihood is None else np.sign(residuals)
    rises, fitted_rises = (np.sign(values[steps[1]] - values[steps[0]]) for values in (observed, fitted))
    if abs(rises.sum()) > 0.85 * np.abs(rises).sum() and abs(fitted_rises.mean()) < 0.5:
        return SerialCorrelation()
    before, after = (rows.points[:, step] for step in steps[:2])
    slow = tuple(np.flatnonzero(((after - before) ** 2).mean(axis=1) < before.var(axis=1)).tolist())
    products = first * second
    correlation = 2 * float(products.sum() / (first @ first + second @ second + 1e-300))
    if _narrowing(correlation) < _NARROWER or products.sum() < _Z * np.sqrt(products @ products):
        return _absorbed(options, training, fit, slow, threads)
    # With AR(1) errors this is ρ too. With a smooth signal under independent noise it is 0.
    at_short_range = float(((third - first) ** 2).sum() / (((second - first) ** 2).sum() + 1e-300)) - 1
    notice = _correlated(options, correlation)
    return SerialCorrelation(notice, slow if at_short_range > correlation / 3 else (), correlation)


def _absorbed(
    options: FitOptions, training: TrainingSet, fit: SolvedFit, slow: tuple[int, ...], threads: Threads
) -> SerialCorrelation:
    """In a short series a curve can follow the errors, and leave residuals that look independent. REML can tell."""
    is_slow = [any(one in slow for one in subspace.variables) for subspace in training.structure.penalised]
    if options.autocorrelation or options.spread or fit.likelihood or not isinstance(options.basis, SplineBasis):
        return SerialCorrelation()
    if isinstance(fit.surface, GroupedSurface):
        return SerialCorrelation()
    if fit.subspace_edf[is_slow].sum() < max(training.n / _ROWS_PER_EDF, _LEAST_ROWS):
        return SerialCorrelation()
    rho, gain = SplineFitter(options.basis, None, training, threads).test_autocorrelation()
    if _narrowing(rho) < _NARROWER or gain < _DEVIANCE:
        return SerialCorrelation()
    return SerialCorrelation(_correlated(options, rho), slow, rho)


def _narrowing(correlation: float) -> float:
    """By how much AR(1) errors widen the interval of a mean."""
    return float(np.sqrt(max(1 + correlation, 0.0) / max(1 - correlation, 1e-6)))


def _correlated(options: FitOptions, correlation: float) -> Notice | None:
    if not options.is_least_squares or options.spread is not None:
        remedy = (
            "If the rows are in time order, add the earlier response as a predictor. If they are sorted by a group, "
            "add it as a factor."
        )
    elif (given := options.autocorrelation) is None:
        remedy = (
            "If the rows are in time order, set `autocorrelation`, with `groups` if there are several series. If they "
            "are sorted by a group, add it as a factor."
        )
    elif given.rho is not None and _narrowing(correlation) > _NARROWER * _narrowing(given.rho):
        remedy = f"That is well above the given `rho` of {given.rho:g}: leave it out, and it is estimated."
    else:
        return None
    return Notice(
        "correlated_residuals",
        f"The errors of neighbouring rows have a correlation of {correlation:.2f}, so curves may follow noise and "
        f"intervals are too narrow. {remedy}",
    )


def repeated_rows(training: TrainingSet, surface: Surface) -> Notice | None:
    """Discrete data have equal rows by chance. Then rows that differ just slightly are about as frequent as those."""
    sample = training.sample
    # The predictors with the most values, and the response, nearly always show that no rows are equal.
    if max(training.distinct, default=0) >= len(sample):
        return None
    telling = np.argsort(training.distinct)[-2:]
    if not _copies(training, row_hashes(sample.response[None], row_hashes(sample.points[telling]))):
        return None
    hashes = row_hashes(sample.points)
    if not (copies := _copies(training, row_hashes(sample.response[None], hashes))):
        return None
    pairs = copies * len(sample) ** 2 / training.n / 2
    _, firsts, points = np.unique(hashes, return_index=True, return_inverse=True)
    points = np.argsort(np.argsort(surface.values(np.ascontiguousarray(sample.points[:, firsts])), kind="stable"))[
        points
    ]
    responses = np.unique(sample.response, return_inverse=True)[1]
    by_response, all_pairs = _by_chance(responses, points), _pairs(np.bincount(responses))
    # With few distinct points, close responses often share one. But among copies, equal responses nearly always do.
    is_always = responses.max() > 50 and pairs > 0.98 * all_pairs and by_response < 0.8 * all_pairs
    if pairs < _TIMES_CHANCE * max(_by_chance(points, responses), 0.0 if is_always else by_response):
        return None
    return Notice(
        "repeated_rows",
        f"A row occurs {1 + copies:,.1f} times on average, equal in all columns of the model: far beyond chance. "
        "The fit takes each copy as a new observation, so curves follow noise and intervals are too narrow. If a join "
        "made the copies, remove them.",
    )


def _copies(training: TrainingSet, hashes: Ints) -> float:
    """How many equals in the whole table a row has on average, or 0 if they are too few to matter."""
    ordered = np.sort(hashes)
    is_new = ordered[1:] != ordered[:-1]
    if is_new.all():
        return 0.0
    counts = np.diff(np.flatnonzero(np.concatenate([[True], is_new, [True]])))
    copies = 2 * _pairs(counts) * training.n / len(hashes) ** 2
    return copies if copies >= _COPIES and min(_pairs(counts), len(counts)) >= _LEAST_ROWS else 0.0


def _pairs(counts: Ints) -> float:
    return float(counts @ (counts - 1)) / 2


def _by_chance(ranks: Ints, others: Ints) -> float:
    """The pairs of equal rank that would agree in `others`, if they did so as often as pairs of adjacent ranks."""
    sizes, width = np.bincount(ranks), int(others.max()) + 1
    cells, counts = np.unique(ranks * width + others, return_counts=True)
    _, lower, upper = np.intersect1d(cells + width, cells, assume_unique=True, return_indices=True)
    return _pairs(sizes) * float(counts[lower] @ counts[upper]) / max(float(sizes[1:] @ sizes[:-1]), 1.0)

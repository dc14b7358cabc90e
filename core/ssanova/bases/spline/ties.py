"""Rows that have the same predictors and share their error: copies from a join, or rows of one site or one day.

They agree so well that the noise looks tiny, and a criterion then makes the curve pass through every distinct point.
Where two of those lie close together, the curve swings far away from the data. So such terms are smoothed at least as
much as a fit to the points' means would be.

An effect that really differs at each value, as an hour of the day may, cannot be told from a shared error, and it helps
to predict. So unless the rows are exact copies, it stays where following it takes no swings, as on an even grid.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ssanova.bases.base import Component, SolvedFit, Surface
from ssanova.bases.spline.problem import SplineProblem
from ssanova.errors import Notice
from ssanova.rows.encoding import Rows, row_hashes
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats, Ints, Mask
from ssanova.runtime.seeds import Purpose, random_stream
from ssanova.solvers.criteria import Reml
from ssanova.terms.structure import Structure

# A fit is suspect if it spends a degree of freedom on so few distinct points. Fewer than the least tell nothing.
_POINTS_PER_EDF, _LEAST_POINTS = 5, 4
# REML on the means must reject the fit's smoothing by this much deviance, in all and for each point.
_DEVIANCE, _DEVIANCE_PER_POINT = 12.0, 0.3
# Between the points, the fit may leave the range of their means by the first share of it. The second is a swing even
# where the points are too few for REML to tell noise from signal.
_OVERSHOOT, _SWING = 0.05, 0.25


def smooth_shared_errors(
    training: TrainingSet, log_ratios: Floats, fit: SolvedFit, problem_of: Callable[[Rows, Mask], SplineProblem]
) -> tuple[Floats, tuple[Notice, ...]]:
    """`problem_of` takes some rows, and a mask of the terms that may be fitted to them."""
    structure, sample = training.structure, training.sample
    term_of = np.array([subspace.term for subspace in structure.penalised])
    is_smooth = structure.is_smooth
    term_edf = np.bincount(term_of, fit.subspace_edf * is_smooth, len(structure.terms)).astype(np.float64)
    floor, notices = log_ratios, []
    for firsts, points in _suspects(training, term_edf):
        is_tied = (sample.points[:, firsts[points]] == sample.points).all(axis=1)
        terms = np.array([is_tied[list(term)].all() for term in structure.terms])
        if not _is_suspect(len(firsts), len(sample), term_edf[terms].sum()):
            continue
        others = tuple(np.flatnonzero(~terms).tolist())
        response = sample.response - (fit.surface.values(sample.points, Component(others)) if others else 0.0)
        weights = np.bincount(points, sample.weights)
        means = np.bincount(points, sample.weights * response) / weights
        are_copies = bool(np.ptp(response - means[points]) < 1e-9)
        if not are_copies and _is_grid(training, np.flatnonzero(is_tied).tolist()):
            continue
        rows = Rows(np.ascontiguousarray(sample.points[:, firsts]), means, weights * len(firsts) / len(sample))
        problem, own = problem_of(rows, terms), terms[term_of] & is_smooth
        best = problem.minimise(Reml())
        smoother = np.where(own, np.maximum(floor, best.log_ratios), floor)
        excess = problem.score(Reml(), floor) - problem.score(Reml(), smoother)
        overshoot = _overshoot(structure, fit.surface, rows, others)
        if excess > max(_DEVIANCE, _DEVIANCE_PER_POINT * len(firsts)):
            is_wild = are_copies or overshoot > _OVERSHOOT
            floor = smoother if is_wild else floor
            notices.append(_notice(training, is_tied, len(firsts), is_wild))
        elif overshoot > _SWING and 2 * len(firsts) <= len(sample) and term_edf[terms].sum() > len(firsts) / 3:
            notices.append(_notice(training, is_tied, len(firsts), False))
    return floor, tuple(notices)


def _is_suspect(n_points: int, n_rows: int, edf: float) -> bool:
    return _LEAST_POINTS <= n_points < min(n_rows, _POINTS_PER_EDF * edf)


def _suspects(training: TrainingSet, term_edf: Floats) -> Iterator[tuple[Ints, Ints]]:
    """The sample's distinct points in all predictors, and in each term's: one row of each, and each row's point."""
    structure, sample, distinct, seen = training.structure, training.sample, training.distinct, []
    sets = [(tuple(range(len(distinct))), term_edf.sum())]
    sets += [
        (term, term_edf[[index, *structure.lower_terms[index]]].sum()) for index, term in enumerate(structure.terms)
    ]
    for variables, edf in sets:
        if not _is_suspect(max(_LEAST_POINTS, *(distinct[one] for one in variables)), len(sample), edf):
            continue
        if len(variables) < len(distinct) and _is_grid(training, variables):
            continue
        hashes = row_hashes(sample.points[list(variables)])
        if _is_suspect(1 + int(np.count_nonzero(np.diff(np.sort(hashes)))), len(sample), edf):
            _, firsts, points = np.unique(hashes, return_index=True, return_inverse=True)
            if (rows := set(firsts.tolist())) not in seen:
                seen.append(rows)
                yield firsts, points


def _overshoot(structure: Structure, surface: Surface, means: Rows, others: tuple[int, ...]) -> float:
    """How far the fit without the `others` leaves the means' range between two of the points, as a share of it."""
    random, count = random_stream(0, Purpose.BETWEEN_POINTS), 2000
    start, end = (means.points[:, random.integers(len(means), size=count)] for _ in range(2))
    is_factor = np.array([predictor.is_factor for predictor in structure.predictors])
    between = np.ascontiguousarray(np.where(is_factor[:, None], start, start + random.random(count) * (end - start)))
    values = surface.values(between) - (surface.values(between, Component(others)) if others else 0.0)
    low, high = means.response.min(), means.response.max()
    return float(max(low - values.min(), values.max() - high) / ((high - low) or np.inf))


def _is_grid(training: TrainingSet, variables: Iterable[int]) -> bool:
    """Whether the values of each numeric one are about evenly spaced."""
    gaps = (np.diff(training.distributions[one].distinct) for one in variables if one in training.distributions)
    return all(one.max() < 2.5 * one.min() for one in gaps)


def _notice(training: TrainingSet, is_tied: Mask, n_points: int, is_smoothed: bool) -> Notice:
    names = [f"`{one.name}`" for one, tied in zip(training.structure.predictors, is_tied, strict=True) if tied]
    outcome = (
        f"the smoothing was chosen on the means of the {n_points:,} distinct points"
        if is_smoothed
        else f"the fit may follow the noise of the {n_points:,} distinct points"
    )
    return Notice(
        "repeated_rows",
        f"Rows with the same {', '.join(names[:8])} seem to share their error, so {outcome}. Intervals count every "
        "row, and are too narrow. Remove copies, average the rows at each point, or add a factor for what those rows "
        "have in common.",
    )

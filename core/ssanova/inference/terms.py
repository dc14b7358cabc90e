"""The geometric diagnostics of Gu (2004). They are inner products over all rows, so a Gram holds them."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ssanova.bases.base import CONSTANT, Decomposition
from ssanova.runtime.arrays import Floats
from ssanova.solvers.elimination import ridge_of
from ssanova.solvers.ridge import NULL, Posterior

# A subspace that was smoothed away is still allowed about so much freedom to stand in for a dropped term.
_LEAST_SMOOTHING = 1e-3


@dataclass(frozen=True)
class Geometry:
    """By term, with constants taken out. NaN stands where a term or the fit is 0.

    `share` is Gu's π, the term's part of the fit along the fit: they sum to 1. `collinearity` is his κ, the root of
    the variance inflation. `squares` is the term's own sum of squares.
    """

    share: Floats
    collinearity: Floats
    cos_response: Floats
    cos_residual: Floats
    squares: Floats


def geometry(decomposition: Decomposition, rss: float) -> Geometry:
    gram, parts = decomposition.gram, decomposition.parts
    products = gram.times(parts)
    sums = products[0]
    inner = parts.T @ products - np.outer(sums, sums) / gram.xx[0, 0]
    with_response = gram.xy @ parts - sums * gram.xy[0] / gram.xx[0, 0]
    with_fit, squares = inner.sum(axis=1), np.maximum(inner.diagonal(), 0.0)
    present = squares > 1e-120 * gram.total_squares
    lengths = np.where(present, np.sqrt(squares), np.nan)

    collinearity = np.full(len(squares), np.nan)
    values, vectors = np.linalg.eigh((inner / np.outer(lengths, lengths))[np.ix_(present, present)])
    collinearity[present] = np.sqrt(vectors**2 @ (1 / np.maximum(values, 1e-16)))
    return Geometry(
        with_fit / (with_fit.sum() or np.nan),
        collinearity,
        with_response / lengths / np.sqrt(gram.total_squares or np.nan),
        (with_response - with_fit) / lengths / np.sqrt(rss or np.nan),
        squares,
    )


def projection_ratio(decomposition: Decomposition, posterior: Posterior, kept_terms: Collection[int]) -> float:
    """‖fit − its projection on the kept terms‖² / ‖fit − its mean‖².

    The kept terms take over what they can of the others, under about their own smoothing. With none, a basis that has
    more functions than there are rows could take over anything.
    """
    gram, coefficients = decomposition.gram, decomposition.coefficients
    kept = np.isin(decomposition.terms, [CONSTANT, *kept_terms])
    dropped = np.where(kept, np.delete(decomposition.parts, list(kept_terms), axis=1).sum(axis=1), coefficients)
    with_fit = gram.times(coefficients)
    total = coefficients @ with_fit - with_fit[0] ** 2 / gram.xx[0, 0]
    if kept.all() or total <= 0:
        return 0.0
    products, columns = gram.times(dropped), np.flatnonzero(kept)
    target = replace(gram, xy=products, yy=float(dropped @ products)).take(columns)
    groups = decomposition.groups[columns]
    largest = np.full(len(posterior.log_ratios), 1e-100)
    np.maximum.at(largest, groups[groups != NULL], target.diagonal()[groups != NULL] / gram.n)
    solution = ridge_of(target, groups).solve(np.minimum(posterior.log_ratios, np.log(_LEAST_SMOOTHING * largest)))
    return min(solution.rss / float(total), 1.0)

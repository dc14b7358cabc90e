"""Fewer knots for main effects that are all very smooth.

One λ serves a whole curve. Where that bends in its tails, the dense middle gets more freedom than it needs, and with
many curves the noise adds up. Leaving knots out takes that freedom away. It is a linear constraint on the coefficients,
so the fit with all knots gives its marginal likelihood (the Savage–Dickey ratio), and no further pass is needed.
"""

from dataclasses import dataclass, replace

import numpy as np

from ssanova.bases.spline.layout import Features
from ssanova.bases.spline.margins import BSplines
from ssanova.bases.spline.space import SplineSpace
from ssanova.kernels import LINE
from ssanova.runtime.arrays import Floats, Ints
from ssanova.solvers.ridge import NULL, Solution

# Every second or every third knot may stay, if that leaves so many.
_STRIDES, _FEWEST_KNOTS = (2, 3), 6
# In deviance. A curve whose detail gains so much keeps its knots, and the others must gain as much together.
_CONVINCING = 10.0
# One curve says little about whether its detail is noise, so they are judged together, and only if there are so many.
_FEWEST_CURVES = 10


@dataclass(frozen=True)
class _Curve:
    """The posterior of a margin's penalised features, which begin at `first`, in units of their prior deviation."""

    margin: int
    first: int
    mean: Floats
    covariance: Floats


@dataclass(frozen=True)
class _Choice:
    """`kept` has an orthonormal column for each function that the knots which stay can make. `gain` is in deviance."""

    curve: _Curve
    kept: Floats
    gain: float


def may_thin(space: SplineSpace) -> bool:
    return not space.own_knots and len(_curves_of(space)) >= _FEWEST_CURVES


def thinned(space: SplineSpace, columns: Features, solution: Solution) -> SplineSpace | None:
    """The space with fewer knots, if the data favour that. It has the same raw columns, and so the same pass."""
    ridge, columns = solution.ridge, columns.take(solution.ridge.kept)
    sigma = np.sqrt((solution.rss + ridge.floor) / max(ridge.n - solution.edf, 1.0))
    curves = [
        _posterior(
            space, term, columns, np.flatnonzero((columns.terms == term) & (ridge.groups != NULL)), solution, sigma
        )
        for term in _curves_of(space)
    ]
    plans = [
        [choice for curve in curves if (choice := _choice(space, curve, stride)) and choice.gain > -_CONVINCING]
        for stride in _STRIDES
    ]
    gains = [sum(choice.gain for choice in plan) for plan in plans]
    if not max(gains) > _CONVINCING:
        return None
    margins, moments = list(space.layout.margins), list(space.moments)
    for choice in plans[int(np.argmax(gains))]:
        index, first = choice.curve.margin, choice.curve.first
        # As in `numeric_margin`, the features are orthogonal over the data, smoothest first.
        _, roots, rotation = np.linalg.svd(np.sqrt(moments[index][first:, None]) * choice.kept, full_matrices=False)
        lines, smooth = np.split(margins[index].transform, [first], axis=1)
        margins[index] = replace(margins[index], transform=np.hstack([lines, smooth @ choice.kept @ rotation.T]))
        moments[index] = np.concatenate([moments[index][:first], roots**2])
    return space.with_features(margins, moments)


def _curves_of(space: SplineSpace) -> list[int]:
    """The terms that are cubic main effects with knots to spare."""
    layout = space.layout
    splines = {
        term: layout.margins[own[0]].splines
        for term, own in enumerate(layout.terms, 1)
        if len(own) == 1 and not space.structure.own_knots(term - 1)
    }
    return [term for term, one in splines.items() if one.degree == 3 and len(one.knots) >= 2 * _FEWEST_KNOTS]


def _posterior(space: SplineSpace, term: int, columns: Features, own: Ints, solution: Solution, sigma: float) -> _Curve:
    """A feature that is not in the fit keeps its prior."""
    (index,) = space.layout.terms[term - 1]
    margin = space.layout.margins[index]
    first = int(LINE in space.structure.predictors[margin.variable].kernel.parts)
    size, places, roots = (
        margin.transform.shape[1] - first,
        columns.factors[own, 0] - first,
        np.sqrt(solution.penalty[own]),
    )
    mean, covariance = np.zeros(size), np.eye(size)
    mean[places] = solution.beta[own] * roots / sigma
    covariance[np.ix_(places, places)] = solution.inverse[np.ix_(own, own)] * roots * roots[:, None]
    return _Curve(index, first, mean, covariance)


def _choice(space: SplineSpace, curve: _Curve, stride: int) -> _Choice | None:
    margin = space.layout.margins[curve.margin]
    count = len(margin.splines.knots)
    staying = np.rint(np.linspace(0, count - 1, (count - 1) // stride + 1))
    leaving = np.flatnonzero(~np.isin(np.arange(count), staying))
    if len(staying) < _FEWEST_KNOTS or len(curve.mean) - len(leaving) < _FEWEST_KNOTS - 2:
        return None
    jumps = _jumps(margin.splines, margin.transform[:, curve.first :])[leaving - 1]
    detail, kept = np.split(np.linalg.qr(jumps.T, mode="complete")[0], [len(leaving)], axis=1)
    variances, axes = np.linalg.eigh(detail.T @ curve.covariance @ detail)
    variances = np.maximum(variances, 1e-15)
    return _Choice(curve, kept, -float((curve.mean @ detail @ axes) ** 2 @ (1 / variances) + np.log(variances).sum()))


def _jumps(splines: BSplines, coefficients: Floats) -> Floats:
    """Of the functions' third derivatives, at each inner knot. A function without that knot has none."""
    pieces = np.arange(len(splines.knots) - 1)
    cubes = np.einsum("pl,plf->pf", splines.polynomials[1:-1, 3], coefficients[pieces[:, None] + np.arange(4)])
    return np.diff(cubes, axis=0)

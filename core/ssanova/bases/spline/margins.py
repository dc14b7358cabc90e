"""One variable's functions inside a term: raw B-splines, and the features that are made of them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from ssanova.arrays import Floats
from ssanova.bases.spline.compiled import margin_features
from ssanova.kernels import LINE, SMOOTH, Continuous, Factor, bsplines


@dataclass(frozen=True)
class Splines:
    """B-splines on knots from 0 to 1. A factor's indicators are those of degree 0, with a knot at each code."""

    knots: Floats
    degree: int

    @property
    def size(self) -> int:
        return len(self.knots) - 1 + self.degree

    @cached_property
    def origins(self) -> Floats:
        """Where each polynomial piece is anchored. The first and the last piece lie outside the knots."""
        return np.concatenate([self.knots[:1], self.knots])

    @cached_property
    def polynomials(self) -> Floats:
        """[piece, power, B-spline]. Outside the knots a spline goes on straight, and an indicator is 0."""
        table = np.zeros((len(self.origins), 4, 4))
        if self.degree == 0:
            table[1:-1, 0, 0] = 1.0
            return table
        # No piece meets two B-splines whose indices agree modulo the width, so one spline holds each such class.
        width = self.degree + 1
        classes = np.eye(width)[np.arange(self.size) % width]
        spline = BSpline.construct_fast(bsplines.extended(self.knots, self.degree), classes, self.degree)
        pieces = np.arange(len(self.origins))[:, None]
        lanes = (np.clip(pieces - 1, 0, len(self.knots) - 2) + np.arange(width)) % width
        for power in range(width):
            table[:, power, :width] = spline(self.origins, power)[pieces, lanes] / math.factorial(power)
        table[[0, -1], 2:] = 0.0
        return table

    def at(self, points: Floats, coefficients: Floats) -> Floats:
        return margin_features(points, self.origins, self.polynomials, coefficients, self.degree + 1)


@dataclass(frozen=True)
class Margin:
    """`transform` holds the features' B-spline coefficients: k1 where the type has it, then the penalised ones."""

    variable: int
    splines: Splines
    transform: Floats

    def features(self, points: Floats) -> Floats:
        return self.splines.at(points[self.variable], self.transform)


class Distribution:
    """A numeric variable's values in the sample, with its extremes over all rows."""

    def __init__(self, sample: Floats, ends: Floats) -> None:
        self.values = np.sort(sample)
        everything = np.concatenate([ends[:1], self.values, ends[1:]])
        self.distinct = everything[np.concatenate([[True], np.diff(everything) > 1e-14])]

    def knots(self, count: int, alone: bool) -> Floats:
        """Quantiles of the distinct values, and the domain's ends.

        Knots are dear in an interaction. There an end of the domain stands in for a nearby extreme.
        """
        places = np.linspace(0, len(self.distinct) - 1, min(count, len(self.distinct)))
        knots = self.distinct[np.rint(places).astype(np.int64)]
        reach = 1e-9 if alone or len(knots) < count else min(0.1, 1.5 / count)
        first, last = int(knots[0] < reach), len(knots) - int(knots[-1] > 1 - reach)
        return np.concatenate([[0.0], knots[first:last], [1.0]])

    def quadrature(self, knots: Floats) -> tuple[Floats, Floats]:
        """Points and weights that stand for the data. Every knot in their range counts for about one row."""
        count = min(len(self.values), 4 * len(knots) + 32)
        bulk = self.values[((np.arange(count) + 0.5) * len(self.values) / count).astype(np.int64)]
        marks = np.clip(knots, self.distinct[0], self.distinct[-1])
        weights = np.concatenate([np.full(count, 1 / count), np.full(len(marks), 1 / len(self.values))])
        return np.concatenate([bulk, marks]), weights / weights.sum()


def numeric_margin(
    variable: int, kernel: Continuous, distribution: Distribution, count: int, alone: bool
) -> tuple[Margin, Floats]:
    """The margin, and the mean square of each of its features over the data.

    The penalised features are rotated to be orthogonal over the data, smoothest first. That leaves the penalty the
    identity, and lets a solver leave out those that the data cannot tell from 0.

    A margin that is `alone`, a main effect, is also made orthogonal to the null space, which leaves the fit as it is.
    Otherwise one far outlier would make every feature nearly a straight line where the other rows lie.
    """
    knots = distribution.knots(count, alone) if SMOOTH in kernel.parts else np.array([0.0, 1.0])
    splines = Splines(knots, kernel.degree)
    points, weights = distribution.quadrature(knots)
    design = splines.at(points, np.eye(splines.size)) * np.sqrt(weights)[:, None]
    means = np.sqrt(weights) @ design
    lines = bsplines.line(knots, kernel.degree)[:, None][:, : int(LINE in kernel.parts)]
    smooth = kernel.features(knots)
    if alone:
        lines = lines - means @ lines
        smooth = smooth if LINE in kernel.parts else kernel.constrain(knots, smooth)
        smooth = smooth - means @ smooth
        along = design @ lines
        smooth = smooth - lines @ (along.T @ (design @ smooth) / (along**2).sum(axis=0)[:, None])
    else:
        smooth = kernel.constrain(knots, smooth)
    if smooth.shape[1]:
        rotation = np.linalg.svd(np.linalg.qr(design @ smooth, mode="r"))[2]
        visible = len(distribution.distinct) - (1 + lines.shape[1] if alone else 0)
        smooth = smooth @ rotation[: max(visible, 1)].T
    transform = np.ascontiguousarray(np.hstack([lines, smooth]))
    return Margin(variable, splines, transform), ((design @ transform) ** 2).sum(axis=0)


def factor_margin(variable: int, kernel: Factor, counts: Floats) -> tuple[Margin, Floats]:
    """As `numeric_margin`: contrasts among frequent levels come first."""
    root = kernel.features()
    shares = (counts + 0.5) / (counts + 0.5).sum()
    squares, rotation = np.linalg.eigh((root.T * shares) @ root)
    splines = Splines(np.arange(kernel.size + 1.0), 0)
    return Margin(variable, splines, np.ascontiguousarray(root @ rotation[:, ::-1])), squares[::-1]

"""One variable's functions inside a term: raw B-splines, and the features that are made of them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from ssanova.bases.spline.compiled import Places, bucket_table, margin_features
from ssanova.kernels import LINE, SMOOTH, Continuous, Factor, bsplines
from ssanova.kernels.periodic import Periodic
from ssanova.rows.distribution import EmpiricalDistribution, spanning
from ssanova.runtime.arrays import Floats
from ssanova.terms.structure import Role


@dataclass(frozen=True)
class BSplines:
    """B-splines on knots in [0, 1]. A factor's indicators are those of degree 0, with a knot at each code.

    Beyond the knots they go on as straight lines, or as constants if they are `held`.
    """

    knots: Floats
    degree: int
    held: bool = False

    @property
    def size(self) -> int:
        return len(self.knots) - 1 + self.degree

    @cached_property
    def origins(self) -> Floats:
        """Where each polynomial piece is anchored. The first and the last piece lie outside the knots."""
        return np.concatenate([self.knots[:1], self.knots])

    @cached_property
    def buckets(self) -> Places:
        return bucket_table(self.origins)

    @cached_property
    def polynomials(self) -> Floats:
        """[piece, power, B-spline]. Outside the knots an indicator is 0."""
        table = np.zeros((len(self.origins), 4, 4))
        if self.degree == 0:
            table[1:-1, 0, 0] = 1.0
            return table
        # No piece meets two B-splines whose indices agree modulo the width, so one spline holds each such class.
        width = self.degree + 1
        classes = np.eye(width)[np.arange(self.size) % width]
        spline = self.spline(classes)
        pieces = np.arange(len(self.origins))[:, None]
        lanes = (np.clip(pieces - 1, 0, len(self.knots) - 2) + np.arange(width)) % width
        for power in range(width):
            table[:, power, :width] = spline(self.origins, power)[pieces, lanes] / math.factorial(power)
        table[[0, -1], 1 if self.held else 2 :] = 0.0
        return table

    def spline(self, coefficients: Floats) -> BSpline:
        """Between the knots."""
        return BSpline.construct_fast(bsplines.extended(self.knots, self.degree), coefficients, self.degree)

    def at(self, points: Floats, coefficients: Floats) -> Floats:
        return margin_features(points, self.origins, self.polynomials, self.buckets, coefficients, self.degree + 1)


@dataclass(frozen=True)
class Margin:
    """`transform` holds the features' B-spline coefficients: k1 where the type has it, then the penalised ones."""

    variable: int
    splines: BSplines
    transform: Floats

    def features(self, points: Floats) -> Floats:
        return self.splines.at(points[self.variable], self.transform)


def _knots(kernel: Continuous, distribution: EmpiricalDistribution, count: int, role: Role, thin: bool) -> Floats:
    if SMOOTH not in kernel.parts:
        return np.array([0.0, 1.0])
    knots = distribution.knots_with_tails(count) if role == "main_effect" else distribution.knots(count)
    knots = distribution.thinned(knots) if thin else knots
    if role != "main_effect":
        # Knots are dear in an interaction, so the domain's ends stand in for nearby extremes. But one without its
        # margin needs the room between them: it takes on the missing term, and makes up for ∫f = 0 outside the data.
        few_knots = role == "interaction" and count < len(distribution.distinct)
        return spanning(knots, min(0.1, 1.5 / count) if few_knots else 1e-9)
    # A main effect whose line is unpenalised is straight beyond the data, as splines are beyond their knots. And with
    # the last knot on it, a far outlier meets one B-spline, not three with huge coefficients that cancel.
    return knots if LINE in kernel.parts else spanning(knots, 1e-9)


def numeric_margin(
    variable: int,
    kernel: Continuous,
    distribution: EmpiricalDistribution,
    count: int,
    role: Role,
    thin: bool = True,
    most: int | None = None,
) -> tuple[Margin, Floats]:
    """The margin, and the mean square of each of its features over the data.

    The penalised features are rotated to be orthogonal over the data, smoothest first. That leaves the penalty the
    identity, and lets a solver leave out those that the data cannot tell from 0. Only the first `most` are kept.

    A main effect is also made orthogonal to the null space, which leaves the fit as it is.
    Otherwise one far outlier would make every feature nearly a straight line where the other rows lie.
    An interaction needs its features to average 0 over the domain, so there the domain itself leaves far values out.
    """
    is_main_effect = role == "main_effect"
    near = (
        None
        if is_main_effect or SMOOTH not in kernel.parts or isinstance(kernel, Periodic)
        else distribution.near_domain()
    )
    distribution = distribution if near is None else distribution.within(*near)
    knots = _knots(kernel, distribution, count, role, thin)
    splines = BSplines(knots, kernel.degree)
    points, weights = distribution.quadrature(knots)
    design = splines.at(points, np.eye(splines.size)) * np.sqrt(weights)[:, None]
    means = np.sqrt(weights) @ design
    lines = bsplines.line(knots, kernel.degree)[:, None][:, : int(LINE in kernel.parts)]
    smooth = kernel.features(knots)
    if is_main_effect:
        lines = lines - means @ lines
        smooth = smooth if LINE in kernel.parts else kernel.constrain(knots, smooth)
        smooth = smooth - means @ smooth
        along = design @ lines
        smooth = smooth - lines @ (along.T @ (design @ smooth) / (along**2).sum(axis=0)[:, None])
    else:
        smooth = kernel.constrain(knots, smooth)
    if smooth.shape[1]:
        rotation = np.linalg.svd(np.linalg.qr(design @ smooth, mode="r"))[2]
        visible = len(distribution.distinct) - (1 + lines.shape[1] if is_main_effect else 0)
        smooth = smooth @ rotation[: max(visible, 1)].T
    transform = np.ascontiguousarray(np.hstack([lines, smooth])[:, :most])
    if near is not None:
        splines = BSplines(near[0] + (near[1] - near[0]) * knots, kernel.degree, held=True)
    return Margin(variable, splines, transform), ((design @ transform) ** 2).sum(axis=0)


def factor_margin(variable: int, kernel: Factor, counts: Floats) -> tuple[Margin, Floats]:
    """As `numeric_margin`: contrasts among frequent levels come first."""
    root = kernel.root()
    shares = (counts + 0.5) / (counts + 0.5).sum()
    squares, rotation = np.linalg.eigh((root.T * shares) @ root)
    splines = BSplines(np.arange(kernel.size + 1.0), 0)
    return Margin(variable, splines, np.ascontiguousarray(root @ rotation[:, ::-1])), squares[::-1]

"""Main effects that are held increasing, decreasing, convex or concave.

A spline's second derivative is linear between its knots, so its sign there is its sign everywhere. Its slope is
quadratic, and lies between its Bernstein coefficients on any short stretch. Beyond the knots it is straight.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import block_diag

from ssanova.bases.spline.anova import Anova
from ssanova.bases.spline.layout import Features, Layout
from ssanova.bases.spline.margins import BSplines
from ssanova.options import Shape
from ssanova.runtime.arrays import Floats
from ssanova.solvers.cone import constrain
from ssanova.solvers.ridge import Solution

# A slope is held on at least so many stretches. With fewer, more monotone curves would be ruled out.
_STRETCHES = 64
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Shaped:
    """As in `SolvedFit`."""

    coefficients: Floats
    costs: dict[str, float] = field(default_factory=dict)
    lost_edf: dict[str, float] = field(default_factory=dict)


def hold_shapes(layout: Layout, columns: Features, anova: Anova, solution: Solution) -> Shaped:
    """The shape is that of the main effect as it is shown, with the part that its interactions hand to it."""
    shapes, identity, labels = anova.structure.shapes, np.eye(len(anova.column_terms)), anova.structure.term_labels
    mappings, blocks = [], []
    for term, shape in shapes.items():
        margin, features = layout.margins[layout.terms[term][0]], columns.factors[anova.own(term), 0]
        mappings.append(anova.on_own_columns(term, identity))
        raw, transform = _inequalities(margin.splines, shape), margin.transform[:, features]
        # Where all features are straight, as a natural spline is at its ends, an inequality is only rounding error.
        is_real = (np.abs(raw @ transform) > _ROUNDING * (np.abs(raw) @ np.abs(transform))).any(axis=1)
        blocks.append(raw[is_real] @ transform)
    found = constrain(solution, np.vstack(mappings), block_diag(*blocks))
    costs = np.split(found.costs, np.cumsum([len(block) for block in blocks[:-1]]))
    return Shaped(
        found.coefficients,
        {labels[term]: float(own.sum()) for term, own in zip(shapes, costs, strict=True)},
        {label: float(found.lost_edf[anova.own(term)].sum()) for term, label in enumerate(labels)},
    )


def _inequalities(splines: BSplines, shape: Shape) -> Floats:
    """A row for each, on the B-splines' coefficients. An ordinal factor's levels count as evenly spaced."""
    order, sign = 1 + (shape in ("convex", "concave")), 1 if shape in ("increasing", "convex") else -1
    identity, knots = np.eye(splines.size), splines.knots
    if splines.degree < 3:
        slopes = np.diff(identity, axis=0) / (np.diff(knots)[:, None] if splines.degree else 1.0)
        return sign * np.diff(slopes, order - 1, axis=0)
    spline = splines.spline(identity)
    if order == 2:
        return sign * spline(knots, 2)
    each = math.ceil(_STRETCHES / (len(knots) - 1))
    ends = np.interp(np.arange((len(knots) - 1) * each + 1) / each, np.arange(len(knots)), knots)
    middles = spline(ends[:-1], 1) + spline(ends[:-1], 2) * np.diff(ends)[:, None] / 2
    return sign * np.vstack([middles, spline(knots[[0, -1]], 1)])

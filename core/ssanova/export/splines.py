"""A fitted function on the `spline` basis, as a sum of tensor products of B-splines."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import add, mul

import numpy as np

from ssanova.bases.grouped.surface import GroupedSurface, by_level
from ssanova.bases.spline.layout import Layout
from ssanova.bases.spline.margins import Margin
from ssanova.bases.spline.surface import SplineSurface
from ssanova.export.graph import Graph, Tensor
from ssanova.runtime.arrays import Floats


def surface_values(graph: Graph, surface: SplineSurface | GroupedSurface, points: Sequence[Tensor]) -> Tensor:
    """`points` has each variable's u, or its code as an integer."""
    shared = surface.shared if isinstance(surface, GroupedSurface) else surface
    raw = shared.layout.raw_coefficients(shared.columns, shared.posterior.coefficients)
    values = _functions(graph, shared.layout, raw[:, None], points).summed([1])
    if isinstance(surface, GroupedSurface):
        groupings = surface.groupings
        for one, effects in zip(groupings, by_level(groupings, surface.posterior.coefficients), strict=True):
            # A new level's code is −1, which picks the last row.
            own = points[one.variable].pick(np.vstack([effects, np.zeros(one.width)]))
            values += (_functions(graph, one.layout, one.transform, points) * own).summed([1])
    return values


def _functions(graph: Graph, layout: Layout, raw: Floats, points: Sequence[Tensor]) -> Tensor:
    """[row, function], where each function is a column of `raw` coefficients."""
    used = sorted({margin for term in layout.terms for margin in term})
    splines = {index: _bsplines(layout.margins[index], points[layout.margins[index].variable]) for index in used}
    total = graph.constant(raw[:1])
    for index, term in enumerate(layout.terms):
        sizes, axes = [layout.margins[margin].splines.size for margin in term], range(1, len(term) + 1)
        places, factors = [], []
        for axis, margin in zip(axes, term, strict=True):
            (own, values), others = splines[margin], [one for one in axes if one != axis]
            places.append((own * math.prod(sizes[axis:])).with_axes(others))
            factors.append(values.with_axes([*others, len(term) + 1]))
        coefficients = reduce(add, places).pick(raw[layout.factors(index + 1)[0]])
        total += reduce(mul, factors, coefficients).summed(axes)
    return total


def _bsplines(margin: Margin, point: Tensor) -> tuple[Tensor, Tensor]:
    """[row, k]: the indices of the B-splines that are not 0 at each point, and their values."""
    splines, width = margin.splines, margin.splines.degree + 1
    if splines.degree == 0:
        is_new = point < 0
        return is_new.choose(0, point).with_axes([1]), (~is_new).as_double().with_axes([1])
    piece = point.count_reached(splines.knots)
    firsts = np.clip(np.arange(len(splines.origins)) - 1, 0, len(splines.knots) - 2)
    step = (point - piece.pick(splines.origins)).with_axes([1])
    by_power = [piece.pick(splines.polynomials[:, power, :width]) for power in reversed(range(width))]
    return piece.pick(firsts).with_axes([1]) + np.arange(width), reduce(lambda high, low: high * step + low, by_power)

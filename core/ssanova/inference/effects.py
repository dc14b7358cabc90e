"""Each term on a grid, with its band."""

import math
from dataclasses import dataclass

import numpy as np

from ssanova.bases.base import Component, Surface
from ssanova.inference.description import Description
from ssanova.inference.intervals import half_widths
from ssanova.rows.sample import StoredSample
from ssanova.runtime.arrays import Floats

# Along each of a term's first two numeric variables, by how many it has. Any further one is cut in slices.
_POINTS = {1: 200, 2: 40}
_SLICES = (0.1, 0.5, 0.9)
_MOST_POINTS = 20_000
# An interaction is given at so many of a factor's levels at most, evenly spaced. A main effect has them all.
_MOST_CURVES, _MOST_LEVELS = 1000, 5000
# Away from the data, an effect may leave its range over them by this share of the response's range.
_BEYOND = 0.25
# The same on a link's scale, such as the log odds.
_BEYOND_ON_LINK = 3.0


@dataclass(frozen=True)
class Effect:
    """All lists and arrays have one length, and the last variable of `grid` changes fastest.

    The grid is in the data's units, with factors by level name and datetimes as ISO text.
    """

    label: str
    grid: dict[str, list[float] | list[str]]
    value: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class TermGrid:
    """An effect as arrays with an axis a variable. `axes` holds u or codes."""

    label: str
    variables: tuple[int, ...]
    axes: tuple[Floats, ...]
    value: Floats
    lower: Floats
    upper: Floats


def term_grid(
    description: Description, surface: Surface, sample: StoredSample, term: int, level: float, with_lower: bool = False
) -> TermGrid:
    """`with_lower` adds the term's lower-order terms to it.

    In an empty corner the value is held near those at the data, as a prediction is. Its band stays as wide as it is.
    """
    structure = description.structure
    terms = (*structure.lower_terms[term], term) if with_lower else (term,)
    variables = structure.terms[term]
    axes = _axes(description, sample, variables)
    mesh = np.meshgrid(*axes, indexing="ij")
    points = np.zeros((len(structure.predictors), mesh[0].size))
    points[list(variables)] = [part.ravel() for part in mesh]
    value = surface.values(points, Component(terms)) * description.scale
    variances, held = surface.variances(points, Component(terms)), value
    half_width = half_widths(np.sqrt(variances) * description.diagnostics.sigma, level, description)
    if description.response_range is not None and description.is_bounded:
        seen, beyond = surface.values(sample.points, Component(terms)), _BEYOND * np.ptp(description.response_range)
        beyond = beyond if description.options.is_least_squares else _BEYOND_ON_LINK
        low, high = seen.min() * description.scale - beyond, seen.max() * description.scale + beyond
        held = np.where(variances > description.far_variance / 8, np.clip(value, low, high), value)
    arrays = held, np.minimum(value - half_width, held), np.maximum(value + half_width, held)
    label = " + ".join(structure.term_labels[one] for one in terms)
    return TermGrid(label, variables, axes, *(array.reshape(mesh[0].shape) for array in arrays))


def as_effect(description: Description, grid: TermGrid) -> Effect:
    predictors = [description.structure.predictors[variable] for variable in grid.variables]
    mesh = np.meshgrid(*grid.axes, indexing="ij")
    columns = {one.name: one.from_unit(part.ravel()) for one, part in zip(predictors, mesh, strict=True)}
    return Effect(grid.label, columns, grid.value.ravel(), grid.lower.ravel(), grid.upper.ravel())


def _axes(description: Description, sample: StoredSample, variables: tuple[int, ...]) -> tuple[Floats, ...]:
    predictors = description.structure.predictors
    numeric = [variable for variable in variables if not predictors[variable].is_factor]
    axes = {v: np.arange(float(len(predictors[v].levels))) for v in variables if v not in numeric}
    if len(variables) > 1:
        most = _MOST_CURVES if numeric else _MOST_LEVELS
        axes = {
            v: codes[np.linspace(0, len(codes) - 1, min(len(codes), most)).round().astype(np.int64)]
            for v, codes in axes.items()
        }
    axes |= {v: np.unique(np.quantile(sample.points[v], _SLICES, method="nearest")) for v in numeric[2:]}
    if drawn := numeric[:2]:
        room = (_MOST_POINTS / math.prod(map(len, axes.values()))) ** (1 / len(drawn))
        count = max(min(_POINTS[len(drawn)] if len(variables) <= 2 else 25, int(room)), 4)
        axes |= {v: np.linspace(sample.ends[v, 0], sample.ends[v, 1], count) for v in drawn}
    return tuple(axes[variable] for variable in variables)

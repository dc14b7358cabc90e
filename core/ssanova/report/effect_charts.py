"""One term's effect: a curve, levels, a curve a level, or a heat map."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import maximum_filter

from ssanova.inference.effects import TermGrid
from ssanova.report.level_charts import MOST_LEVELS, summaries
from ssanova.report.panel import Panel
from ssanova.report.ratios import label_as_ratios
from ssanova.report.style import BLUE, INK, PALE, PlainNumbers, mark, plain, positions, tidy
from ssanova.report.text import PLAIN_EFFECT, EffectScale, figure
from ssanova.rows.sample import StoredSample
from ssanova.runtime.arrays import Floats, Ints, Mask
from ssanova.terms.structure import Predictor, Structure

_MOST_SLICES = 6
_MOST_CURVES = 10


def panels(structure: Structure, sample: StoredSample, grid: TermGrid, scale: EffectScale) -> Iterator[Panel]:
    """Numeric variables are drawn first. Beyond two, a term is shown at a few values of the rest."""
    counts = [len(structure.predictors[variable].levels) for variable in grid.variables]
    order = sorted(range(len(counts)), key=lambda k: (counts[k] > 0, counts[k] > MOST_LEVELS))
    variables, axes = [grid.variables[k] for k in order], [grid.axes[k] for k in order]
    predictors = [structure.predictors[variable] for variable in variables]
    value, lower, upper = (array.transpose(order) for array in (grid.value, grid.lower, grid.upper))
    slices = list(itertools.product(*(range(len(axis)) for axis in axes[2:])))
    # The slices of a term share one colour scale. It suits the rows, and not the cells at the data's fringe.
    rows, is_given = sample.points[variables[:2]], structure.has_values(sample.points, variables[:2])
    rows = rows[:, is_given] if is_given.any() else rows
    reach = float(np.quantile(np.abs(value[_cells(rows, axes[:2])]), 0.995)) or 1.0
    for at in slices[:: -(-len(slices) // _MOST_SLICES)]:
        where = ", ".join(_at(one, axis[k]) for one, axis, k in zip(predictors[2:], axes[2:], at, strict=True))
        cut: Any = (..., *at)
        drawn = tuple(predictors[:2]), tuple(axes[:2]), rows
        panel = Panel(grid.label, where, *drawn, value[cut], lower[cut], upper[cut], reach, scale, _chart(drawn[0]))
        yield from summaries(panel) if len(drawn[0][-1].levels) > MOST_LEVELS else [panel]


def _chart(predictors: Sequence[Predictor]) -> Callable[[Axes, Panel], None]:
    factors = [predictor.is_factor for predictor in predictors]
    if factors == [True]:
        return _levels
    has_curves = factors == [False] or (factors == [False, True] and len(predictors[1].levels) <= _MOST_CURVES)
    return _curves if has_curves else _heat_map


def _at(predictor: Predictor, unit: float) -> str:
    value = predictor.from_unit(np.array([unit]))[0]
    return f"{predictor.name} = {value if isinstance(value, str) else figure(value)}"


def _levels(axes: Axes, panel: Panel) -> None:
    axes.axvline(0, color=PALE, zorder=0)
    axes.errorbar(
        panel.value,
        panel.axes[0],
        xerr=[panel.value - panel.lower, panel.upper - panel.value],
        fmt="o",
        color=BLUE,
        markersize=4,
        linewidth=1.4,
    )
    axes.set_ylim(len(panel.value) - 0.5, -0.5)
    axes.locator_params(axis="x", nbins=4)
    mark(axes.yaxis, panel.predictors[0])
    if panel.scale.is_ratio:
        label_as_ratios(axes.xaxis)
    tidy(axes, panel.scale.name)


def _curves(axes: Axes, panel: Panel) -> None:
    along, x = panel.predictors[0], positions(panel.predictors[0], panel.axes[0])
    levels = panel.predictors[1].levels if len(panel.axes) > 1 else ("",)
    curves = (part.reshape(len(x), -1).T for part in (panel.value, panel.lower, panel.upper))
    axes.axhline(0, color=PALE, zorder=0)
    for index, (level, value, lower, upper) in enumerate(zip(levels, *curves, strict=True)):
        colour = f"C{index}" if level else BLUE
        axes.fill_between(x, lower, upper, color=colour, alpha=0.18, linewidth=0)
        axes.plot(x, value, color=colour, linewidth=1.6, label=plain(level, 14))
    if len(levels) > 1:
        above: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0, "columnspacing": 1}
        axes.legend(fontsize=7.5, frameon=False, handlelength=1, ncols=3, **above)
    # Where the data lie: a histogram under the curves.
    counts, edges = np.histogram(panel.rows[0], 50, (panel.axes[0][0], panel.axes[0][-1]))
    heights = 0.1 * counts / max(counts.max(), 1) + 0.008 * (counts > 0)
    # In the gap before an outlier the band can be so wide that it would flatten the curve.
    at_data = _cells(panel.rows[:1], panel.axes[:1])
    ends = np.array(
        [min(panel.value.min(), panel.lower[at_data].min()), max(panel.value.max(), panel.upper[at_data].max())]
    )
    low, high = (
        np.clip(axes.get_ylim(), *(ends + np.ptp(ends) * np.array([-1, 1]))) if np.ptp(ends) else axes.get_ylim()
    )
    where = positions(along, edges)
    axes.fill_between(
        where, 0, [*heights, 0], step="post", color="#c5ccd6", linewidth=0, transform=axes.get_xaxis_transform()
    )
    axes.set_ylim(low - 0.12 * (high - low), high)
    axes.locator_params(axis="y", nbins=5)
    mark(axes.xaxis, along)
    if panel.scale.is_ratio:
        label_as_ratios(axes.yaxis)
    tidy(axes, along.name, panel.scale.name)


def _heat_map(axes: Axes, panel: Panel) -> None:
    value, reach = np.ma.masked_array(panel.value, ~_occupied(panel)), panel.reach
    x, y = (positions(one, axis) for one, axis in zip(panel.predictors, panel.axes, strict=True))
    axes.set_facecolor("#d5d9df")
    mesh = axes.pcolormesh(x, y, value.T, cmap="RdBu_r", vmin=-reach, vmax=reach, shading="nearest", rasterized=True)
    bar = axes.figure.colorbar(mesh, ax=axes, aspect=25, pad=0.02, format=PlainNumbers(), extend="both")
    if panel.scale.is_ratio:
        label_as_ratios(bar.ax.yaxis)
    if panel.scale != PLAIN_EFFECT:
        bar.set_label(panel.scale.name, color=INK, fontsize=9)
    bar.ax.tick_params(colors=INK, labelsize=8, length=0)
    bar.ax.spines["outline"].set_visible(False)
    mark(axes.xaxis, panel.predictors[0])
    mark(axes.yaxis, panel.predictors[1])
    tidy(axes, *(predictor.name for predictor in panel.predictors))


def _cells(rows: Floats, axes: Sequence[Floats]) -> tuple[Ints, ...]:
    """Each row's nearest place on each axis."""
    return tuple(np.searchsorted((axis[1:] + axis[:-1]) / 2, values) for values, axis in zip(rows, axes, strict=True))


def _occupied(panel: Panel) -> Mask:
    """The cells that have a row of the sample in them, or have one nearby and a value that is not a wild guess."""
    cells = _cells(panel.rows, panel.axes)
    occupied = np.zeros(panel.value.shape, bool)
    occupied[cells[0], cells[1]] = True
    reach = [
        1
        if predictor.is_factor
        else max(3, 1 + 2 * round(len(axis) / 2 / len(np.unique(own))), round(60 / len(own) ** 0.5) | 1)
        for predictor, axis, own in zip(panel.predictors, panel.axes, cells, strict=True)
    ]
    widths = panel.upper - panel.lower
    is_known = widths < max(panel.reach, 6 * float(np.median(widths[cells])))
    return occupied | (maximum_filter(occupied, reach) & is_known)

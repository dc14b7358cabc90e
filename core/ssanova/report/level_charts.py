"""The effects of a factor with too many levels to show a row for each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from ssanova.report.panel import Panel
from ssanova.report.ratios import label_as_ratios
from ssanova.report.style import BLUE, ORANGE, PALE, mark, plain, positions, tidy

MOST_LEVELS = 60
# So many levels are named at each end, and so many curves drawn.
_EXTREMES, _CURVES = 6, 80


def summaries(panel: Panel) -> Iterator[Panel]:
    """For a panel whose last variable is such a factor."""
    count = len(panel.predictors[-1].levels)
    if len(panel.axes) == 1:
        yield replace(panel, chart=_distribution)
        yield replace(panel, chart=_extremes, where=f"the lowest and highest of {count:,} levels")
    else:
        shown = f"{min(_CURVES, len(panel.axes[1]))} of {count:,} levels"
        yield replace(panel, chart=_bundle, where=", ".join(filter(None, (panel.where, shown))))


def _distribution(axes: Axes, panel: Panel) -> None:
    axes.hist(panel.value, min(max(int(np.sqrt(len(panel.value))), 12), 60), color=BLUE, linewidth=0)
    axes.locator_params(nbins=5)
    if panel.scale.is_ratio:
        label_as_ratios(axes.xaxis)
    tidy(axes, panel.scale.name, f"levels of {panel.predictors[0].name}")


def _extremes(axes: Axes, panel: Panel) -> None:
    order = np.argsort(panel.value)
    chosen, heights = np.r_[order[:_EXTREMES], order[-_EXTREMES:]], np.delete(np.arange(2 * _EXTREMES + 1), _EXTREMES)
    value = panel.value[chosen]
    axes.axvline(0, color=PALE, zorder=0)
    errors = [value - panel.lower[chosen], panel.upper[chosen] - value]
    axes.errorbar(value, heights, xerr=errors, fmt="o", color=BLUE, markersize=4, linewidth=1.4)
    axes.set_yticks(heights, [plain(panel.predictors[0].levels[code], 14) for code in chosen])
    axes.locator_params(axis="x", nbins=4)
    if panel.scale.is_ratio:
        label_as_ratios(axes.xaxis)
    tidy(axes, panel.scale.name)


def _bundle(axes: Axes, panel: Panel) -> None:
    """Levels from the flattest to the strongest, with the two strongest named."""
    along, factor = panel.predictors
    x, order = positions(along, panel.axes[0]), np.argsort((panel.value**2).mean(axis=0))
    others = order[np.linspace(0, len(order) - 3, min(_CURVES, len(order)) - 2).astype(np.int64)]
    axes.axhline(0, color=PALE, zorder=0)
    axes.plot(x, panel.value[:, others], color="#8d98a8", linewidth=0.6, alpha=0.5)
    for place, colour in zip(order[:-3:-1], (BLUE, ORANGE), strict=True):
        axes.fill_between(x, panel.lower[:, place], panel.upper[:, place], color=colour, alpha=0.18, linewidth=0)
        name = plain(factor.levels[int(panel.axes[1][place])], 14)
        axes.plot(x, panel.value[:, place], color=colour, linewidth=1.6, label=name)
    axes.legend(fontsize=7.5, frameon=False, handlelength=1, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
    axes.locator_params(axis="y", nbins=5)
    mark(axes.xaxis, along)
    if panel.scale.is_ratio:
        label_as_ratios(axes.yaxis)
    tidy(axes, along.name, panel.scale.name)

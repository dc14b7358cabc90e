"""Charts of how well a model fits, and of how its smoothing was chosen."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.special import ndtri

from ssanova.diagnostics import Diagnostics, SubspaceRecord
from ssanova.report.ratios import label_as_ratios
from ssanova.report.residuals import Calibration
from ssanova.report.style import BLUE, INK, ORANGE, power_of_ten, tidy
from ssanova.runtime.arrays import Floats

# Positive means that span more than this factor are drawn on a log axis.
_WIDE = 20


def residuals_against_fitted(axes: Axes, fitted: Floats, residuals: Floats, name: str) -> None:
    _scatter(axes, fitted, residuals)
    tidy(axes, "fitted value", name)


def residuals_against_positive(axes: Axes, values: Floats, residuals: Floats, along: str, name: str) -> None:
    is_wide = values.max() > _WIDE * values.min() > 0
    _scatter(axes, np.log(values) if is_wide else values, residuals)
    if is_wide:
        label_as_ratios(axes.xaxis)
    tidy(axes, along, name)


def _scatter(axes: Axes, values: Floats, residuals: Floats) -> None:
    axes.plot(values, residuals, ".", color=BLUE, alpha=0.3, markersize=4, markeredgewidth=0, rasterized=True)
    axes.axhline(0, color=ORANGE, linewidth=1)
    axes.locator_params(nbins=5)


def normal_quantiles(axes: Axes, residuals: Floats, name: str) -> None:
    expected = ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    axes.plot(expected, np.sort(residuals), ".", color=BLUE, markersize=4, markeredgewidth=0, rasterized=True)
    axes.plot(expected[[0, -1]], expected[[0, -1]], color=ORANGE, linewidth=1)
    tidy(axes, "normal quantile", name)


def observed_against_predicted(axes: Axes, bins: Calibration) -> None:
    """The axes span the bins and not 0 to 1, where rare events would all lie in one corner."""
    ends = [min(bins.predicted.min(), bins.observed.min()), max(bins.predicted.max(), bins.observed.max())]
    axes.plot(ends, ends, color=ORANGE, linewidth=1)
    axes.vlines(bins.predicted, bins.lower, bins.upper, color=BLUE, linewidth=1.4)
    axes.plot(bins.predicted, bins.observed, "o", color=BLUE, markersize=4)
    axes.locator_params(nbins=5)
    tidy(axes, "predicted probability", "observed share")


def smoothing_path(axes: Axes, found: Diagnostics, subspace: SubspaceRecord) -> None:
    """The subsamples' λ/θ against their size, the ASP line out to n, and the value in use, on log axes."""
    assert found.asp is not None
    sizes = np.log10([one.size for one in found.asp.subsamples])
    ratios = np.log10([one.lambda_over_theta[subspace.label] for one in found.asp.subsamples])
    ends, target = np.array([sizes.min(), np.log10(found.n)]), np.log10(found.asp.lambda_over_theta[subspace.label])
    axes.plot(sizes, ratios, "o", color=BLUE, alpha=0.55, markersize=5, markeredgewidth=0)
    axes.plot(ends, target + found.asp.exponent * (ends[1] - ends), color=INK, linewidth=1.2)
    axes.plot(ends[1], target, "o", color=INK, markerfacecolor="white", markersize=6)
    if found.selector == "asp-refined":
        axes.plot(ends[1], np.log10(subspace.lambda_over_theta), "D", color=ORANGE, markersize=5.5)
    low, high = axes.get_ylim()
    axes.set_ylim(np.floor(low), np.ceil(high))
    axes.margins(x=0.15)
    axes.set_xticks(ends, [f"{10**end:,.0f}" for end in ends])
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda power, _: power_of_ten(power)))
    tidy(axes, "rows", "λ/θ")

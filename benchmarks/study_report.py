"""The study's table and box plots."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from benchmarks.methods import METHODS
from benchmarks.report import print_table

CELL = ["scenario", "n", "snr", "replicate"]
_COLOURS = ("#c6dbef", "#6baed6", "#2171b5", "#08306b")


def report(losses: pd.DataFrame, out: Path) -> None:
    wide = losses.pivot(index=CELL, columns="method", values="loss")
    methods = [method for method in METHODS if method in wide and method != "gcv"]
    efficacy = wide[methods].div(wide["gcv"], axis=0)
    medians = efficacy.groupby("scenario").median().sort_index(key=lambda names: names.str.replace("u", "a"))
    counts = efficacy.groupby("scenario").size()
    medians.loc["geometric mean"] = np.exp(np.log(medians).mean(skipna=False))
    rows = [
        {"scenario": name, "data sets": counts.get(name, ""), **{one: _figure(row[one]) for one in methods}}
        for name, row in medians.iterrows()
    ]
    print_table(rows, "Median relative efficacy against full GCV on the kernel basis")
    for letter, title in (("u", "univariate"), ("m", "multivariate")):
        chosen = efficacy[efficacy.index.get_level_values("scenario").str.startswith(letter)]
        if len(chosen):
            _plot(np.log(chosen)).savefig(out / f"study-{title}.png", dpi=90)


def _figure(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.2f}" if value < 10 else f"{value:,.0f}"


def _plot(logs: pd.DataFrame) -> Figure:
    """A row a scenario. Each box pools the sizes and replicates of one method at one SNR."""
    groups = list(logs.groupby("scenario"))
    figure = Figure(figsize=(11, 2.3 * len(groups) + 0.7), layout="constrained")
    snrs = sorted(set(logs.index.get_level_values("snr")))
    for axes, (name, frame) in zip(figure.subplots(len(groups), squeeze=False)[:, 0], groups, strict=True):
        for offset, (snr, colour) in enumerate(zip(snrs, _COLOURS, strict=False)):
            chosen = frame[frame.index.get_level_values("snr") == snr]
            axes.boxplot(
                [chosen[method].dropna() for method in frame],
                positions=np.arange(frame.shape[1]) + 0.2 * offset - 0.3,
                widths=0.17,
                patch_artist=True,
                boxprops={"facecolor": colour, "linewidth": 0.6},
                medianprops={"color": "#e6550d"},
                flierprops={"markersize": 2},
            )
        axes.axhline(0, color="grey", linewidth=0.8, zorder=0)
        axes.set_yscale("symlog", linthresh=1, linscale=1.5)
        low, high = axes.get_ylim()
        ticks = [tick for tick in (-4, -2, -1, -0.5, 0, 0.5, 1, 2, 4, 8) if low <= tick <= high]
        axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_xticks(range(frame.shape[1]), list(frame))
        axes.set_title(str(name), loc="left", fontweight="bold")
        axes.spines[["top", "right"]].set_visible(False)
    figure.supylabel("log relative efficacy (lower is better; compressed beyond ±1)")
    patches = [Patch(color=colour, label=f"SNR {snr}") for snr, colour in zip(snrs, _COLOURS, strict=False)]
    figure.legend(handles=patches, loc="outside upper right", ncols=4, frameon=False)
    return figure

"""What all charts share."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from ssanova.runtime.arrays import Floats
from ssanova.terms.structure import Predictor

INK, BLUE, ORANGE, PALE = "#4a5361", "#2563a8", "#d9661f", "#e9ecf0"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def plain(text: str, most: int = 34) -> str:
    """A user's text for matplotlib, which reads dollar signs as mathematics and hides a leading underscore."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    short = text if len(text) <= most else text[: most - 1] + "…"
    return (" " if short.startswith("_") else "") + short.replace("$", r"\$")


def power_of_ten(power: float) -> str:
    return "10" + f"{power:z.0f}".translate(_RAISED)


class PlainNumbers(ScalarFormatter):
    """Ticks in full, such as 250,000, with no power of ten or offset in a corner unless they would be very long."""

    def __init__(self, grouped: bool = True) -> None:
        super().__init__(useOffset=False)
        self.set_powerlimits((-7, 13))
        self._grouped = grouped

    def __call__(self, x: float, pos: int | None = None) -> str:
        text = super().__call__(x, pos)
        return re.sub(r"(?<![.\d])\d{4,}", lambda digits: f"{int(digits[0]):,}", text) if self._grouped else text


def tidy(axes: Axes, x: str = "", y: str = "") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#b8bfc9")
    axes.tick_params(colors=INK, labelsize=8.5, length=2.5)
    for axis in (axes.xaxis, axes.yaxis):
        if type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(PlainNumbers())
    axes.set_xlabel(plain(x), color=INK, fontsize=9)
    axes.set_ylabel(plain(y), color=INK, fontsize=9)


def positions(predictor: Predictor, units: Floats) -> Any:
    """Where values lie along a chart's axis: in the data's units, or at a factor's codes."""
    if predictor.is_factor:
        return units
    values = predictor.domain[0] + units * (predictor.domain[1] - predictor.domain[0])
    return (values * 1e6).astype("datetime64[us]") if predictor.column.type == "datetime" else values


def mark(axis: Any, predictor: Predictor) -> None:
    if predictor.is_factor:
        codes = np.arange(0, len(predictor.levels), -(-len(predictor.levels) // 12))
        axis.set_ticks(codes, [plain(predictor.levels[code], 14) for code in codes])
    elif predictor.column.type == "datetime":
        locator = AutoDateLocator(minticks=2, maxticks=6)  # type: ignore[no-untyped-call]
        axis.set_major_locator(locator)
        axis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        largest = max(map(abs, predictor.domain))
        axis.set_major_locator(MaxNLocator(5 if largest < 1e6 else 3))
        # Numbers of four digits may be years.
        axis.set_major_formatter(PlainNumbers(grouped=largest >= 1e4))

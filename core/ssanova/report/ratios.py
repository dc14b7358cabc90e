"""An axis that is linear in an effect on a log scale, and labelled with round ratios."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator, MaxNLocator

from ssanova.report.style import power_of_ten

_DECADE = math.log(10)
_MOST_TICKS = 6
# The round ratios within a decade, the finest first.
_LADDERS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))
# Over less than this factor, evenly spaced ratios also look evenly spaced.
_NARROW = math.log(3)
# Nearer to 1 than this, a ratio's digits are mostly zeros or nines.
_TINY = 1e-5


def label_as_ratios(axis: Axis) -> None:
    axis.set_major_locator(_RoundRatios())
    axis.set_major_formatter(_Ratios())


def ratio_ticks(low: float, high: float) -> list[float]:
    """The logarithms of round ratios, from `low` to `high`."""

    def within(ticks: Sequence[float]) -> list[float]:
        return [tick for tick in ticks if low <= tick <= high]

    if max(-low, high) < _NARROW and high - low < _NARROW:
        locator = MaxNLocator(_MOST_TICKS - 1, steps=[1, 2, 5, 10], min_n_ticks=3)
        return within([math.log1p(one) for one in locator.tick_values(math.expm1(low), math.expm1(high)) if one > -1])
    first, last = math.floor(low / _DECADE), math.ceil(high / _DECADE)
    for ladder in _LADDERS if last - first <= _MOST_TICKS + 1 else ():
        ticks = within([power * _DECADE + math.log(step) for power in range(first, last + 1) for step in ladder])
        if len(ticks) <= _MOST_TICKS:
            return ticks
    powers = MaxNLocator(_MOST_TICKS - 1, integer=True).tick_values(low / _DECADE, high / _DECADE)
    return within([power * _DECADE for power in powers])


def ratio_text(effect: float) -> str:
    if 0 < abs(effect) < _TINY:
        digits, exponent = f"{abs(math.expm1(effect)):.1e}".split("e")
        return f"1 {'+' if effect > 0 else '−'} {float(digits):g}×{power_of_ten(int(exponent))}"
    if abs(effect) < 4.5 * _DECADE:
        return f"{float(f'{math.exp(effect):.7g}'):,.7g}".replace("e-05", "×" + power_of_ten(-5))
    power = math.floor(effect / _DECADE + 1e-6)
    digits = f"{math.exp(effect - power * _DECADE):.2g}"
    return ("" if digits == "1" else f"{digits}×") + power_of_ten(power)


class _RoundRatios(Locator):
    def __call__(self) -> list[float]:
        assert self.axis is not None
        return self.tick_values(*np.sort(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        return ratio_ticks(vmin, vmax)


class _Ratios(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return ratio_text(x)

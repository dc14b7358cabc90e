"""What one chart of an effect shows."""

from collections.abc import Callable
from dataclasses import dataclass

from matplotlib.axes import Axes

from ssanova.report.text import EffectScale
from ssanova.runtime.arrays import Floats
from ssanova.terms.structure import Predictor


@dataclass(frozen=True)
class Panel:
    """A term, or a slice of one, over one or two variables. `rows` holds the sample's values of them.

    A heat map's colours end at ±`reach`.
    """

    title: str
    where: str
    predictors: tuple[Predictor, ...]
    axes: tuple[Floats, ...]
    rows: Floats
    value: Floats
    lower: Floats
    upper: Floats
    reach: float
    scale: EffectScale
    chart: Callable[[Axes, "Panel"], None]

    def draw(self, axes: Axes) -> None:
        self.chart(axes, self)

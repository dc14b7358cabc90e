"""Where an iteration stands, and the way back from a step that went too far."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssanova.families import ResponseFamily
from ssanova.likelihoods.working import Sums, Working, deviances_along
from ssanova.rows.sources import RowSource
from ssanova.runtime.arrays import Floats

# The short lengths are far apart, so a second pass looks around the best of them.
_LENGTHS, _FINER = (
    (1.0, 0.5, 0.25, 0.125, 1 / 16, 1 / 64, 1 / 512, 1 / 8192),
    (1.0, 1 / 8, 0.25, 0.35, 0.5, 0.7, 1.4, 2.0),
)
# Where the outcomes are separated, weights vanish, and those rows no longer hold a step back. So each keeps this share
# of the weight that it would have at the constant.
_DAMPING = 1e-4


@dataclass(frozen=True)
class Point:
    """A linear predictor without its centre and offset. `roughness` holds each J_δ, or a bound on it.

    Once the outcomes seem to be separated somewhere, the steps are damped.
    """

    family: ResponseFamily
    function: Callable[[Floats], Floats] | None = None
    roughness: Floats | None = None
    is_separated: bool = False

    @classmethod
    def constant(cls, family: ResponseFamily, n_subspaces: int) -> "Point":
        return cls(family, lambda points: np.zeros(points.shape[1]), np.zeros(n_subspaces))

    def working(self, centre: float, with_null: bool) -> Working:
        usual = self.family.linearise(np.zeros(1), np.array([centre])).weights[0] if self.is_separated else 0.0
        return Working(self.family, centre, self.function, with_null, _DAMPING * float(usual))

    def toward(self, other: "Point", length: float) -> "Point":
        first, second = self.function, other.function
        assert first and second and self.roughness is not None and other.roughness is not None
        roughness = self.roughness + length * (other.roughness - self.roughness)
        return Point(
            self.family,
            lambda points: (1 - length) * first(points) + length * second(points),
            roughness,
            other.is_separated,
        )

    def no_rougher_than(self, most: Floats) -> "Point":
        return self if self.roughness is None else replace(self, roughness=np.minimum(self.roughness, most))

    def penalty(self, prices: Floats) -> float:
        """`prices` holds nλ/θ_δ."""
        return 0.0 if self.roughness is None else float(prices @ self.roughness)


@dataclass(frozen=True)
class Fallback:
    """Where a step came from. The objective at its end must not be above `most`."""

    point: Point
    prices: Floats
    most: float

    def accepts(self, end: Point, sums: Sums) -> bool:
        return sums.misfit + end.penalty(self.prices) <= self.most

    def shortened(self, end: Point, source: RowSource, centre: float) -> Point:
        """The best of the step and its repeated halves, which one pass without a Gram compares."""
        objectives = self._along(end, source, centre, _LENGTHS)
        # The whole step stands unless it is clearly the worse.
        if objectives[0] <= (1 + 1e-4) * objectives.min():
            return end
        best = _LENGTHS[objectives.argmin()]
        if best < 1 / 8:
            finer = [best * factor for factor in _FINER]
            best = finer[self._along(end, source, centre, finer).argmin()]
        return self.point.toward(end, best)

    def _along(self, end: Point, source: RowSource, centre: float, lengths: Sequence[float]) -> Floats:
        start = self.point
        assert start.function and end.function
        deviances = deviances_along(source, start.family, centre, start.function, end.function, lengths)
        return np.nan_to_num(deviances + [start.toward(end, one).penalty(self.prices) for one in lengths], nan=np.inf)

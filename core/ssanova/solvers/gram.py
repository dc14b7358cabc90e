from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ssanova.runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class Gram:
    """All that a solver needs of n rows: XᵀWX, XᵀWy and yᵀWy. The first column of X is the constant."""

    xx: Floats
    xy: Floats
    yy: float
    n: int

    @classmethod
    def of(cls, features: Floats, response: Floats, weights: Floats) -> "Gram":
        """`features` has a row for each column of X."""
        root = np.sqrt(weights)
        scaled, target = features * root, response * root
        return cls(scaled @ scaled.T, scaled @ target, float(target @ target), len(response))

    @classmethod
    def combination(cls, factors: Sequence[float], grams: Sequence["Gram"]) -> "Gram":
        """It counts as many rows as the first."""
        xx, xy, yy = (
            sum(factor * getattr(gram, name) for factor, gram in zip(factors, grams, strict=True))
            for name in ("xx", "xy", "yy")
        )
        return cls(xx, xy, yy, grams[0].n)  # type: ignore[arg-type]

    def residual_squares(self, coefficients: Floats) -> float:
        return max(self.yy - float(coefficients @ (2 * self.xy - self.times(coefficients))), 0.0)

    def times(self, right: Floats) -> Floats:
        """XᵀWX·right."""
        return self.xx @ right

    def diagonal(self) -> Floats:
        return self.xx.diagonal()

    def __add__(self, other: "Gram") -> "Gram":
        return Gram(self.xx + other.xx, self.xy + other.xy, self.yy + other.yy, self.n + other.n)

    def take(self, columns: Ints) -> "Gram":
        return Gram(self.xx[np.ix_(columns, columns)], self.xy[columns], self.yy, self.n)

    @property
    def total_squares(self) -> float:
        """The weighted sum of squares about the mean."""
        return max(self.yy - float(self.xy[0] ** 2 / self.xx[0, 0]), 0.0)

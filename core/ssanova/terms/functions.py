"""The functions and operators that a formula may apply to numbers. A datetime is its seconds since 1970, in UTC."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssanova.runtime.arrays import Floats

_DAY = 86_400.0


@dataclass(frozen=True)
class Operation:
    """`slopes` gives the derivative in each argument. `period` is the domain of one whose values go round.

    Only one that is monotone has an `inverse`.
    """

    arity: int
    apply: Callable[..., Any]
    slopes: Callable[..., tuple[Any, ...]]
    needs: str = "a result that a float can hold"
    of_datetime: bool = False
    period: tuple[float, float] | None = None
    inverse: Callable[[float], float] | None = None


def _flat(*arguments: Floats) -> tuple[float, ...]:
    return (0.0,) * len(arguments)


def _logarithm(apply: Callable[..., Any], base: float) -> Operation:
    needs = "a value above 0. `log1p` takes 0 too, and `asinh` any value"
    return Operation(1, apply, lambda x: (1 / (x * np.log(base)),), needs, inverse=lambda y: np.power(base, y))


def _calendar(part: Callable[[Any], Any], period: tuple[float, float] | None) -> Operation:
    def apply(seconds: Floats) -> Any:
        return part(np.floor(np.nan_to_num(seconds) / _DAY).astype("datetime64[D]")).astype(np.float64)

    return Operation(1, apply, _flat, of_datetime=True, period=period)


def _power_slopes(base: Floats, exponent: Floats) -> tuple[Floats, Floats]:
    return exponent * base ** (exponent - 1), base**exponent * np.log(np.where(base > 0, base, 1.0))


def _share(yes: Floats, no: Floats) -> Floats:
    return np.where((yes >= 0) & (no >= 0), yes / np.where(yes + no > 0, yes + no, 1.0), np.nan)


# Those that a formula calls by name.
NAMED = {
    "log": _logarithm(np.log, np.e),
    "log2": _logarithm(np.log2, 2),
    "log10": _logarithm(np.log10, 10),
    "log1p": Operation(1, np.log1p, lambda x: (1 / (1 + x),), "a value above -1", inverse=np.expm1),
    "sqrt": Operation(1, np.sqrt, lambda x: (0.5 / np.sqrt(x),), "a value of 0 or more", inverse=np.square),
    "exp": Operation(1, np.exp, lambda x: (np.exp(x),), inverse=np.log),
    "abs": Operation(1, np.abs, lambda x: (np.sign(x),)),
    "asinh": Operation(1, np.arcsinh, lambda x: (1 / np.hypot(1, x),), inverse=np.sinh),
    "I": Operation(1, np.positive, lambda _: (1.0,)),
    "hour": Operation(1, lambda t: t % _DAY / 3600, lambda _: (1 / 3600,), of_datetime=True, period=(0, 24)),
    # The first of January 1970 was a Thursday.
    "weekday": _calendar(lambda days: (days.astype(np.int64) + 3) % 7, (0, 7)),
    "dayofyear": _calendar(lambda days: (days - days.astype("datetime64[Y]")).astype(np.int64) + 1, (1, 366.25)),
    "month": _calendar(lambda days: days.astype("datetime64[M]").astype(np.int64) % 12 + 1, (1, 13)),
    "year": _calendar(lambda days: days.astype("datetime64[Y]").astype(np.int64) + 1970, None),
}
OPERATORS = {
    "+": Operation(2, np.add, lambda *_: (1.0, 1.0)),
    "-": Operation(2, np.subtract, lambda *_: (1.0, -1.0)),
    "*": Operation(2, np.multiply, lambda a, b: (b, a)),
    "/": Operation(2, np.divide, lambda a, b: (1 / b, -a / b**2), "a divisor other than 0"),
    "^": Operation(2, np.power, _power_slopes, "a real result that a float can hold"),
    "negative": Operation(1, np.negative, lambda _: (-1.0,)),
    "<": Operation(2, np.less, _flat),
    "<=": Operation(2, np.less_equal, _flat),
    ">": Operation(2, np.greater, _flat),
    ">=": Operation(2, np.greater_equal, _flat),
    "==": Operation(2, np.equal, _flat),
    "!=": Operation(2, np.not_equal, _flat),
}
FUNCTIONS = {
    **NAMED,
    **OPERATORS,
    "floor": Operation(1, np.floor, _flat),
    # The share of the first count in both.
    "cbind": Operation(2, _share, _flat, "two counts of 0 or more"),
}

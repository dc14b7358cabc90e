"""A formula's functions and the inverse links, in the operators that runtimes have in double precision."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import log_ndtr

from ssanova.export.graph import Tensor
from ssanova.families.links import Probit

_DAY = 86_400.0
# The Gregorian calendar repeats after so many days. One such era began so many days before 1970, on the first of March.
_ERA, _ERA_START = 146_097.0, 719_468.0
# So many cubic pieces give log Φ to 1e-11.
_PIECES = 1024


class _Date(NamedTuple):
    year: Tensor
    month: Tensor
    day_of_year: Tensor


def _operator(kind: str, first: Tensor, *others: Tensor) -> Tensor:
    return first.op(kind, *others)


def _comparison(kind: str, left: Tensor, right: Tensor) -> Tensor:
    return left.op(kind, right).as_double()


def _log1p(x: Tensor) -> Tensor:
    """The ratio makes up for the rounding of 1 + x."""
    whole = x + 1.0
    return whole.equals(1.0).choose(x, whole.op("Log") * (x / (whole - 1.0)))


def _asinh(x: Tensor) -> Tensor:
    size = x.op("Abs")
    square = size * size
    value = (size < 1e100).choose(
        _log1p(size + square / ((square + 1.0).op("Sqrt") + 1.0)), size.op("Log") + math.log(2)
    )
    return (x < 0.0).choose(value.op("Neg"), value)


def _date(seconds: Tensor) -> _Date:
    """Years are counted from March, so that a leap day comes last."""
    days = seconds // _DAY + _ERA_START
    era, in_era = days // _ERA, days % _ERA
    years = (in_era - in_era // 1460.0 + in_era // 36_524.0 - in_era // (_ERA - 1)) // 365.0
    since_march = in_era - (years * 365.0 + years // 4.0 - years // 100.0)
    months = (since_march * 5.0 + 2.0) // 153.0
    is_before_january = months < 10.0
    is_leap = (years % 4.0).equals(0.0) & (years.equals(0.0) | ~(years % 100.0).equals(0.0))
    return _Date(
        era * 400.0 + years + (~is_before_january).as_double(),
        is_before_january.choose(months + 3.0, months - 9.0),
        is_before_january.choose(since_march + 60.0 + is_leap.as_double(), since_march - 305.0),
    )


def _normal_cdf(eta: Tensor) -> Tensor:
    ends = np.linspace(*Probit.limits, _PIECES + 1)
    piece = eta.count_reached(ends[1:-1])
    step, highest, *others = eta - piece.pick(ends), *map(piece.pick, CubicSpline(ends, log_ndtr(ends)).c)
    for coefficient in others:
        highest = highest * step + coefficient
    return highest.op("Exp")


def _one_less_exp(hazard: Tensor) -> Tensor:
    return (hazard < 1e-5).choose(hazard * (1.0 - hazard / 2.0), 1.0 - hazard.op("Neg").op("Exp"))


_SAME = {
    **{"log": "Log", "sqrt": "Sqrt", "exp": "Exp", "abs": "Abs", "I": "Identity", "floor": "Floor"},
    **{"+": "Add", "-": "Sub", "*": "Mul", "/": "Div", "^": "Pow", "negative": "Neg"},
}
_COMPARISONS = {"<": "Less", "<=": "LessOrEqual", ">": "Greater", ">=": "GreaterOrEqual", "==": "Equal"}

# By their names in `terms.functions`. Only a response can be a `cbind`.
FUNCTIONS: dict[str, Callable[..., Tensor]] = {
    **{name: partial(_operator, kind) for name, kind in _SAME.items()},
    **{name: partial(_comparison, kind) for name, kind in _COMPARISONS.items()},
    "!=": lambda left, right: (~left.equals(right)).as_double(),
    "log2": lambda x: x.op("Log") / math.log(2),
    "log10": lambda x: x.op("Log") / math.log(10),
    "log1p": _log1p,
    "asinh": _asinh,
    "hour": lambda seconds: seconds % _DAY / 3600.0,
    "weekday": lambda seconds: (seconds // _DAY + 3.0) % 7.0,
    "dayofyear": lambda seconds: _date(seconds).day_of_year,
    "month": lambda seconds: _date(seconds).month,
    "year": lambda seconds: _date(seconds).year,
}
INVERSE_LINKS: dict[str, Callable[[Tensor], Tensor]] = {
    "identity": lambda eta: eta,
    "log": lambda eta: eta.op("Exp"),
    "logit": lambda eta: (eta.op("Neg").op("Exp") + 1.0).op("Reciprocal"),
    "probit": _normal_cdf,
    "cloglog": lambda eta: _one_less_exp(eta.op("Exp")),
}

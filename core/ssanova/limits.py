"""Bounds on the size of a fit, so that an impossible one is refused quickly."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    formula_length: int = 100_000
    terms: int = 2_000
    levels: int = 5_000
    coefficients: int = 20_000

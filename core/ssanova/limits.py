"""Bounds on the size of a fit, so that an impossible one is refused quickly."""

from dataclasses import dataclass

from ssanova.errors import LimitError


@dataclass(frozen=True)
class Limits:
    formula_length: int = 100_000
    terms: int = 2_000
    levels: int = 5_000
    coefficients: int = 20_000
    memory_bytes: int = 4 * 2**30

    def require_levels(self, name: str, count: int) -> None:
        if count > self.levels:
            raise LimitError(
                "too_many_levels",
                f"`{name}` has more than {self.levels:,} levels, which is the limit on levels. "
                "Group its rare levels, or leave it out if it is an identifier.",
                name,
            )

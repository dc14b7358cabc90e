"""Bounds on the size of a file and a fit, so that an impossible one is refused quickly."""

import sys
from dataclasses import dataclass

from ssanova.errors import LimitError


@dataclass(frozen=True)
class Limits:
    decompressed_bytes: int = 200 * 2**30
    batch_bytes: int = 2 * 2**30
    columns: int = 10_000
    formula_length: int = 100_000
    terms: int = 2_000
    levels: int = 1_000_000
    coefficients: int = 20_000
    memory_bytes: int = 4 * 2**30

    def require_columns(self, count: int) -> None:
        if count > self.columns:
            raise LimitError(
                "too_many_columns",
                f"The file has {count:,} columns, and the limit on columns is {self.columns:,}. Keep those you need.",
            )

    def require_size(self, whole: int, batch: int = 0, subject: str = "the file") -> None:
        """Of a file's values in memory: all of them, and the most that must be there at once."""
        if whole > self.decompressed_bytes:
            raise LimitError(
                "too_large_decompressed",
                f"Decompressed, {subject} is larger than the limit of {self.decompressed_bytes:,} decompressed bytes.",
            )
        if batch > self.batch_bytes:
            raise LimitError(
                "batch_too_large",
                f"One batch of {subject} has {batch:,} bytes once decompressed, and the limit on a batch is "
                f"{self.batch_bytes:,}. Write it in smaller batches or row groups.",
            )

    def require_levels(self, name: str, count: int) -> None:
        if count > self.levels:
            raise LimitError(
                "too_many_levels",
                f"`{name}` has more than {self.levels:,} levels, which is the limit on levels. "
                "Group its rare levels, or leave it out if it is an identifier.",
                name,
            )


# For a model that was checked when it came, and must open whatever the limits are now.
UNLIMITED = Limits(terms=sys.maxsize, levels=sys.maxsize, coefficients=sys.maxsize)

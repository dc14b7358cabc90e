"""Whatever a basis can make a pass over."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from ssanova.rows.encoding import Rows
from ssanova.runtime.cluster import Value
from ssanova.runtime.threads import Threads


class RowSource(Protocol):
    @property
    def n(self) -> int: ...

    def over_rows(
        self, function: Callable[[Iterable[Rows], Threads], Value], merge: Callable[[Value, Value], Value]
    ) -> Value:
        """One pass. `function` gets the encoded chunks of a partition, of which there is at least one."""
        ...


@dataclass(frozen=True)
class HeldRows:
    """Rows in memory, as one partition."""

    rows: Rows
    threads: Threads

    @property
    def n(self) -> int:
        return len(self.rows)

    def over_rows(
        self, function: Callable[[Iterable[Rows], Threads], Value], merge: Callable[[Value, Value], Value]
    ) -> Value:
        return function([self.rows], self.threads)

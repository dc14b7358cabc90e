"""The phases of a fit: how long each took, how often all rows were read, and how far the whole has come."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal

Phase = Literal["scan", "select", "pass", "solve"]
Progress = Callable[[str, float], None]

_SPANS: dict[Phase, tuple[float, float]] = {
    "scan": (0.0, 0.2),
    "select": (0.2, 0.35),
    "pass": (0.35, 0.8),
    "solve": (0.8, 1.0),
}


# The share of the whole that a search is taken to be.
_SEARCH = 0.7


class Monitor:
    def __init__(self, progress: Progress | None = None) -> None:
        self.passes = 0
        self._progress = progress
        self._thread = threading.get_ident()
        self._started = self._since = time.perf_counter()
        self._seconds = dict.fromkeys(_SPANS, 0.0)
        self._phase: Phase = "scan"
        self._fraction = 0.0
        self._stop: BaseException | None = None
        # While a search runs, how far it has come. After it, how long it took.
        self._searched: float | None = None
        self._search_seconds: dict[str, float] = {}

    @contextmanager
    def searching(self) -> Iterator[None]:
        """The phases of the fits inside count as the search."""
        self._searched = 0.0
        yield
        self._search_seconds = {"search": self.seconds()["total"]}
        self._searched, self._seconds = None, dict.fromkeys(_SPANS, 0.0)

    def searched(self, done: float) -> None:
        self._searched = done
        self.tick()

    @contextmanager
    def phase(self, phase: Phase) -> Iterator[None]:
        """Time spent in a nested phase counts for that phase alone."""
        outer = self._phase
        self._switch(phase)
        self.tick()
        yield
        self._switch(outer)

    def tick(self, done: float = 0.0) -> None:
        """Report the share of this phase that is done. If the listener raises, every thread stops at its tick."""
        if self._stop is not None:
            raise self._stop
        if self._progress is None or threading.get_ident() != self._thread:
            return
        start, end = _SPANS[self._phase]
        fraction = start + min(done, 1.0) * (end - start)
        if self._searched is not None:
            fraction = _SEARCH * (self._searched or fraction * (self._phase == "scan") / 2)
        elif self._search_seconds:
            fraction = 1 - (1 - _SEARCH) * (1 - fraction)
        self._fraction = max(self._fraction, fraction)
        try:
            self._progress(self._phase if self._searched is None else "search", self._fraction)
        except BaseException as stop:
            self._stop = stop
            raise

    def seconds(self) -> dict[str, float]:
        self._switch(self._phase)
        phases = {str(phase): spent for phase, spent in self._seconds.items()}
        return {**self._search_seconds, **phases, "total": self._since - self._started}

    def _switch(self, phase: Phase) -> None:
        now = time.perf_counter()
        self._seconds[self._phase] += now - self._since
        self._phase, self._since = phase, now

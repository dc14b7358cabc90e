"""Threads.

Compiled functions release the GIL and run on a pool of our own: numba's OpenMP layer is not fork-safe, and its
workqueue is not thread-safe.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Protocol, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Tick(Protocol):
    def __call__(self, done: float = 0.0) -> None:
        """Told now and then what share of a pass is done, where that is known. It may raise, to stop the work."""


def _carry_on(done: float = 0.0) -> None:
    pass


class Threads:
    """Runs independent tasks side by side. No result may depend on `count`. `tick` is called before each task."""

    def __init__(self, count: int = 1, pool: ThreadPoolExecutor | None = None, tick: Tick = _carry_on) -> None:
        self.tick = tick
        self.count = count
        self._pool = pool

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """The caller works too, so a task may itself call `map`."""
        queue = list(enumerate(items))
        results: dict[int, Result] = {}
        pending = iter(queue)

        def work() -> None:
            try:
                for index, item in pending:
                    self.tick()
                    results[index] = task(item)
            finally:
                queue.clear()

        helpers = [self._pool.submit(work) for _ in range(min(self.count, len(queue)) - 1)] if self._pool else []
        try:
            work()
        finally:
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
        return [results[index] for index in range(len(results))]


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def thread_pool(count: int | None, tick: Tick = _carry_on) -> Iterator[Threads]:
    """Our own threads, with BLAS held to one: NumPy and SciPy each have a pool that spins between calls."""
    count = count or usable_cores()
    with _blas().limit(limits=1), ThreadPoolExecutor(max(count - 1, 1), "ssanova") as pool:
        yield Threads(count, pool, tick)

"""Threads.

Compiled functions release the GIL and run on a pool of our own: numba's OpenMP layer is not fork-safe, and its
workqueue is not thread-safe.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Protocol, TypeVar

from threadpoolctl import ThreadpoolController

from ssanova.runtime.cores import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")


class Tick(Protocol):
    def __call__(self, done: float = 0.0) -> None:
        """Told now and then what share of a pass is done, where that is known. It may raise, to stop the work."""


def carry_on(done: float = 0.0) -> None:
    pass


class Threads:
    """Runs independent tasks side by side. No result may depend on `count`. `tick` is called before each task."""

    def __init__(self, count: int = 1, pool: ThreadPoolExecutor | None = None, tick: Tick = carry_on) -> None:
        self.tick = tick
        self.count = count
        self._pool = pool

    def __reduce__(self) -> tuple[type["Threads"], tuple[()]]:
        """In another process they are that process's one."""
        return Threads, ()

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


class _SerialBlas:
    """BLAS has one setting for the process. So the first to enter lowers it, and the last to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    @cached_property
    def _blas(self) -> ThreadpoolController:
        return ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(self._blas.limit(limits=1))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_SERIAL_BLAS = _SerialBlas()


@contextmanager
def thread_pool(count: int | None, tick: Tick = carry_on) -> Iterator[Threads]:
    """Our own threads, with BLAS held to one: NumPy and SciPy each have a pool that spins between calls."""
    count = count or usable_cores()
    with _SERIAL_BLAS, ThreadPoolExecutor(max(count - 1, 1), "ssanova") as pool:
        yield Threads(count, pool, tick)

"""Compilation and threads.

Compiled functions release the GIL and run on a pool of our own: numba's OpenMP layer is not fork-safe, and its
workqueue is not thread-safe.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from threadpoolctl import ThreadpoolController

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the code on disk where some folder is writable."""
    # NaN and infinity keep their meaning: only the order of sums and the fusing of products are left to LLVM.
    options = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


def random_stream(seed: int, *purpose: int) -> np.random.Generator:
    """Independent of `default_rng(seed)`, which may well have made the data: a sample drawn with it is not uniform."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x55A_0FA, *purpose)))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """Runs independent tasks side by side. No result may depend on `count`.

    `tick` is called before each task. It may raise, to stop the work.
    """

    def __init__(
        self, count: int = 1, pool: ThreadPoolExecutor | None = None, tick: Callable[[], None] = lambda: None
    ) -> None:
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
def thread_pool(count: int | None, tick: Callable[[], None] = lambda: None) -> Iterator[Threads]:
    """Our own threads, with BLAS held to one: NumPy and SciPy each have a pool that spins between calls."""
    count = count or usable_cores()
    with _blas().limit(limits=1), ThreadPoolExecutor(max(count - 1, 1), "ssanova") as pool:
        yield Threads(count, pool, tick)

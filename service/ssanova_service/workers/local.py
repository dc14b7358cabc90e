"""The queue without a broker: the database's queued fits, oldest first."""

import threading
from collections.abc import Callable
from contextlib import suppress

from sqlalchemy.exc import SQLAlchemyError

from ssanova_service.backend import Backend
from ssanova_service.workers import leases
from ssanova_service.workers.pool import WorkerPool

# Finds the fits that another process has queued.
_LOOK_SECONDS = 1.0


class LocalQueue:
    """A `Queue` that hands fits to a pool of its own, whenever it `is_needed`."""

    def __init__(
        self, backend: Backend, count: int, on_change: Callable[[], None], is_needed: Callable[[], bool] = lambda: True
    ) -> None:
        self._backend, self._is_needed, self._woken = backend, is_needed, threading.Event()

        def changed() -> None:
            self._woken.set()
            on_change()

        self.pool = WorkerPool(backend, count, changed)

    def start(self) -> None:
        self.pool.start()
        threading.Thread(target=self._hand_out, name="dispatcher", daemon=True).start()

    def submit(self, fit_id: str, again: bool = False) -> None:
        self._woken.set()

    def warm_workers(self) -> int:
        return self.pool.warm_workers()

    def stop(self) -> None:
        self.pool.stop()

    def _hand_out(self) -> None:
        while self.pool.wait_until_free():
            self._woken.clear()
            with suppress(SQLAlchemyError):
                if self._is_needed() and (oldest := leases.oldest_queued(self._backend)):
                    self.pool.assign(oldest[0])
                    continue
            self._woken.wait(_LOOK_SECONDS)

"""What lives as long as one API process: its workers, its caches and its chores."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ssanova_service.backend import Backend
from ssanova_service.chores import REFRESH_SECONDS, repeating
from ssanova_service.datasets import loose_files
from ssanova_service.datasets.store_mark import mark_store
from ssanova_service.fits.waiting import Waiters
from ssanova_service.keys.ring import KeyRing
from ssanova_service.metrics.service import Metrics
from ssanova_service.models.cache import ModelCache
from ssanova_service.workers import machines
from ssanova_service.workers.broker import BrokeredQueue
from ssanova_service.workers.local import LocalQueue
from ssanova_service.workers.queue import Queue
from ssanova_service.workers.upkeep import upkeep

_SWEEP_SECONDS = 60.0


class Runtime:
    def __init__(self, backend: Backend, workers: int) -> None:
        self.backend = backend
        self.models = ModelCache(backend)
        self.keys = KeyRing(backend)
        self.metrics = Metrics(backend)
        self.waiters = Waiters(backend)
        kind = BrokeredQueue if backend.settings.broker_url else LocalQueue
        self.queue: Queue = kind(backend, workers, self.waiters.notify)

    def warm_workers(self) -> int:
        others = machines.warm_workers(self.backend) if self.backend.settings.broker_url else 0
        return self.queue.warm_workers() + others

    @contextmanager
    def running(self) -> Iterator[None]:
        self.queue.start()
        threading.Thread(target=self.models.warm_up, name="warm-up", daemon=True).start()
        refreshes = (REFRESH_SECONDS, self.models.refresh), (REFRESH_SECONDS, self.keys.refresh)
        of_store = (REFRESH_SECONDS, self._mark_store), (_SWEEP_SECONDS, self._sweep_files)
        try:
            with repeating(*refreshes, *of_store), upkeep(self.backend, self.queue):
                yield
        finally:
            self.queue.stop()

    def _mark_store(self) -> None:
        """Once, as soon as the store answers. Models still predict while it does not."""
        if not self.backend.sees_files.is_set():
            mark_store(self.backend)

    def _sweep_files(self) -> None:
        loose_files.sweep(self.backend)

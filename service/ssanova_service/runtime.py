"""What lives as long as one API process: its workers, its cache and its chores."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ssanova_service.backend import Backend
from ssanova_service.fits.waiting import Waiters
from ssanova_service.models.cache import ModelCache
from ssanova_service.workers.leases import sweep
from ssanova_service.workers.local import LocalWorkers
from ssanova_service.workers.queue import Queue

logger = logging.getLogger(__name__)

_REFRESH_SECONDS = 0.5
_SWEEP_SECONDS = 2.0


class Runtime:
    def __init__(self, backend: Backend, workers: int) -> None:
        self.backend = backend
        self.models = ModelCache(backend)
        self.waiters = Waiters(backend)
        self.queue: Queue = LocalWorkers(backend, workers, self.waiters.notify)
        self._stopping = threading.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        self.backend.clear_scratch()
        self.queue.start()
        threading.Thread(target=self.models.warm_up, name="warm-up", daemon=True).start()
        chores = [self._every(_REFRESH_SECONDS, self.models.refresh), self._every(_SWEEP_SECONDS, self._sweep)]
        try:
            yield
        finally:
            self._stopping.set()
            self.queue.stop()
            for chore in chores:
                chore.join()

    def _sweep(self) -> None:
        for fit_id in sweep(self.backend):
            logger.warning("Fit %s lost its worker and is queued again.", fit_id)
            self.queue.submit(fit_id)

    def _every(self, seconds: float, chore: Callable[[], None]) -> threading.Thread:
        def repeat() -> None:
            while not self._stopping.wait(seconds):
                try:
                    chore()
                except Exception as error:
                    logger.error("%s failed and will run again: %s", chore.__qualname__, error)

        thread = threading.Thread(target=repeat, name=chore.__name__, daemon=True)
        thread.start()
        return thread

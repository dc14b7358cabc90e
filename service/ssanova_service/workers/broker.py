"""The queue with a broker: each queued fit is a Celery message, which one worker with a free process takes.

The fit's row still decides. A message whose fit is no longer queued does nothing, and a lost one is sent again.
"""

from collections.abc import Callable

from ssanova_service.backend import Backend
from ssanova_service.workers.celery_app import celery_app
from ssanova_service.workers.consumer import Consumer
from ssanova_service.workers.local import LocalQueue
from ssanova_service.workers.publisher import CHECK_SECONDS, Publisher


class BrokeredQueue:
    """A `Queue` with `count` workers of its own. While the broker is away, they take fits from the database."""

    def __init__(
        self,
        backend: Backend,
        count: int,
        on_change: Callable[[], None],
        on_end: Callable[[bool], None] = lambda _: None,
    ) -> None:
        app = celery_app(backend.settings)
        self._sees_files = backend.sees_files
        self._publisher = Publisher(backend, app)
        self._local = LocalQueue(backend, count, on_change, self._is_away)
        self._consumer = Consumer(backend, app, self._local.pool, self._publisher, on_end)

    def start(self) -> None:
        for part in (self._publisher, self._local, self._consumer):
            part.start()

    def submit(self, fit_id: str, again: bool = False) -> None:
        self._publisher.send(fit_id, again)
        self._local.submit(fit_id)

    def warm_workers(self) -> int:
        return self._local.warm_workers()

    def stop(self) -> None:
        if self._local.pool.count:
            self._consumer.take_no_more()
        self._local.stop()
        self._consumer.join()
        self._publisher.stop()

    def _is_away(self) -> bool:
        return self._sees_files.is_set() and (self._publisher.is_failing or self._consumer.seconds_away > CHECK_SECONDS)

"""A Celery worker whose task hands a fit to a warm process, and lasts as long as the fit.

The processes are those of `ssanova serve`, in place of Celery's own pool. So on both set-ups a fit runs the same
`run_fit`, and the death of its process is noticed at once, with its cause.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sqlalchemy.exc import SQLAlchemyError

from ssanova_service.backend import Backend
from ssanova_service.ids import is_id
from ssanova_service.workers import leases
from ssanova_service.workers.celery_app import TASK
from ssanova_service.workers.pool import WorkerPool, unique_name
from ssanova_service.workers.publisher import Publisher

logger = logging.getLogger(__name__)

# A task's thread cannot wake Celery's loop, which would then take the next message up to a second late.
_TICK_SECONDS = 0.02
_STOP_SECONDS = 3.0


class Consumer:
    """`on_end` is called if Celery's worker ends, as at `celery control shutdown`, and is told whether it failed."""

    def __init__(
        self, backend: Backend, app: Any, pool: WorkerPool, publisher: Publisher, on_end: Callable[[bool], None]
    ) -> None:
        self._backend, self._app, self._pool, self._publisher, self._on_end = backend, app, pool, publisher, on_end
        self._thread = threading.Thread(target=self._consume, name="consumer", daemon=True)
        self._away_since: float | None = None
        self._has_connected = False

    @property
    def seconds_away(self) -> float:
        """How long it has been without the broker."""
        since = self._away_since
        return 0.0 if since is None else time.monotonic() - since

    def start(self) -> None:
        self._thread.start()

    def take_no_more(self) -> None:
        from celery.worker import state

        state.should_stop = 0

    def join(self) -> None:
        if self._backend.sees_files.is_set():
            self._thread.join(_STOP_SECONDS)

    def _consume(self) -> None:
        self._backend.sees_files.wait()
        if not self._pool.wait_until_free():
            return
        self._away_since = time.monotonic()
        # The pool's threads look their task up there.
        self._app.set_default()
        self._app.task(name=TASK, shared=False)(self._run)
        self._app.steps["consumer"].add(self._connection_step())
        # RabbitMQ ends a worker whose message waits half an hour for its acknowledgement, as that of a long fit does.
        while (failed := self._has_failed()) and self._has_connected and self._pool.wait_until_free():
            self._has_connected = False
        self._on_end(failed)

    def _has_failed(self) -> bool:
        """Runs Celery's worker to its end."""
        name = f"ssanova@{unique_name()}"
        quiet = {"without_gossip": True, "without_mingle": True, "without_heartbeat": True}
        try:
            worker = self._app.WorkController(hostname=name, pool="threads", concurrency=self._pool.count, **quiet)
            worker.start()
        except Exception:
            logger.exception("Celery's worker could not start.")
            return True
        finally:
            self._away_since = time.monotonic()
        return bool(worker.exitcode)

    def _connection_step(self) -> type:
        from celery.bootsteps import StartStopStep

        owner = self

        class Connected(StartStopStep):  # type: ignore[misc]
            requires = ("celery.worker.consumer.tasks:Tasks",)
            tick: Any = None

            def start(self, consumer: Any) -> None:
                owner._away_since, self.tick = None, consumer.timer.call_repeatedly(_TICK_SECONDS, lambda: None)
                owner._has_connected = True

            def stop(self, consumer: Any) -> None:
                if self.tick is not None:
                    self.tick.cancel()
                    owner._away_since, self.tick = time.monotonic(), None

        return Connected

    def _run(self, fit_id: str) -> None:
        if not (isinstance(fit_id, str) and is_id(fit_id)):
            return
        fields = {"fields": {"fit_id": fit_id}}
        logger.info("The broker delivered the fit.", extra=fields)
        if done := self._pool.assign(fit_id):
            done.wait()
        with suppress(SQLAlchemyError):
            if is_due := leases.is_due(self._backend, fit_id):
                self._publisher.send(fit_id, again=True)
            elif is_due is None:
                logger.warning("The fit is another deployment's. Give each its own SSANOVA_BROKER_QUEUE.", extra=fields)
        # While a dead process is being replaced, the task holds its place, so that the next message goes elsewhere.
        self._pool.wait_until_free()

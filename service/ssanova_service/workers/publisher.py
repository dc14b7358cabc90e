"""Keeps a message in the broker's queue for each queued fit."""

import logging
import queue
import threading
import time
from contextlib import suppress
from typing import Any

from sqlalchemy.exc import SQLAlchemyError

from ssanova_service.backend import Backend
from ssanova_service.workers import leases
from ssanova_service.workers.celery_app import TASK

logger = logging.getLogger(__name__)

CHECK_SECONDS = 2.0


class Publisher:
    """Sends on a thread of its own, so that no request waits for the broker. What it cannot send counts as lost."""

    def __init__(self, backend: Backend, app: Any) -> None:
        self._backend, self._app, self._name = backend, app, backend.settings.broker_queue
        self._outbox: queue.SimpleQueue[tuple[str, bool] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="publisher", daemon=True)
        self._stopping = threading.Event()
        self._last_oldest: list[str] = []
        self.is_failing = False

    def start(self) -> None:
        self._thread.start()

    def send(self, fit_id: str, again: bool) -> None:
        if not self.is_failing:
            self._outbox.put((fit_id, again))

    def stop(self) -> None:
        self._stopping.set()
        self._outbox.put(None)
        self._thread.join(1.0)

    def _run(self) -> None:
        while True:
            try:
                with self._app.connection_for_write() as connection:
                    return self._serve(connection.ensure_connection(max_retries=0))
            except Exception as error:
                if not self.is_failing:
                    logger.error("The broker cannot be used, so workers take fits from the database: %s", error)
                self.is_failing = True
            if self._stopping.wait(CHECK_SECONDS):
                return

    def _serve(self, connection: Any) -> None:
        due = 0.0
        while True:
            if time.monotonic() >= due:
                with suppress(SQLAlchemyError):
                    self._resend_lost(connection)
                due = time.monotonic() + CHECK_SECONDS
            with suppress(queue.Empty):
                if (message := self._outbox.get(timeout=max(due - time.monotonic(), 0))) is None:
                    return
                self._publish(connection, *message)

    def _publish(self, connection: Any, fit_id: str, again: bool) -> None:
        self._app.send_task(TASK, [fit_id], connection=connection, retry=False, ignore_result=True)
        if again and connection.transport.driver_type == "redis":
            # It has waited its turn once, so it goes from the list's back to its front. Redis before 6.2 cannot do so.
            channel = connection.default_channel
            with suppress(channel.ResponseError):
                channel.client.lmove(self._name, self._name, "LEFT", "RIGHT")

    def _resend_lost(self, connection: Any) -> None:
        """Messages are lost if there are fewer than queued fits, and the oldest fit has not moved since the last look.

        Nobody can tell which, so the oldest are sent. A wrong guess is a message that does nothing, and the next look
        finds the queue short again.
        """
        length = self._app.amqp.queues[self._name](connection.default_channel).queue_declare().message_count
        self.is_failing = False
        last, self._last_oldest = self._last_oldest, leases.oldest_queued(self._backend)
        if last and last == self._last_oldest and (short := leases.count_queued(self._backend) - length) > 0:
            logger.warning("The broker lacks the messages of %d queued fits, so they are sent again.", short)
            for fit_id in reversed(leases.oldest_queued(self._backend, short)):
                self._publish(connection, fit_id, again=True)
            self._last_oldest = []

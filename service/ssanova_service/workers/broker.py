"""Celery, which carries the news of a queued fit to the workers of other machines.

Every machine hears each message, and the idle workers race for the fit's row. So a busy machine holds no fit back,
and nothing rests on Celery's acknowledgements or its visibility timeout. Workers also look for queued fits by
themselves, so a lost message or a broker that is away only delays a fit by a moment.
"""

import logging
import queue
import threading
from typing import Any

from ssanova_service.backend import Backend
from ssanova_service.errors import Unavailable
from ssanova_service.workers import machines
from ssanova_service.workers.local import LocalWorkers

logger = logging.getLogger(__name__)

TASK = "ssanova.run_fit"
_EXCHANGE = "ssanova.fits"


def celery_app(url: str | None) -> Any:
    if url is None:
        raise Unavailable("no_broker", "Set SSANOVA_BROKER_URL, as in redis://127.0.0.1:6379/0.")
    try:
        from celery import Celery
        from kombu.common import Broadcast
    except ImportError as error:
        raise Unavailable("no_celery", "SSANOVA_BROKER_URL needs ssanova's extra `production`.") from error
    broadcast = Broadcast(_EXCHANGE)
    app = Celery("ssanova", broker=url, set_as_current=False)
    app.conf.update(
        task_queues=(broadcast,),
        # On Redis a message is dropped unless its sender has declared the exchange and uses the queue's routing key.
        task_default_routing_key="fit",
        task_routes={
            TASK: {"queue": _EXCHANGE, "exchange": _EXCHANGE, "routing_key": "fit", "declare": [broadcast.exchange]}
        },
        task_ignore_result=True,
        task_publish_retry_policy={"max_retries": 1},
        accept_content=["json"],
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={"socket_connect_timeout": 3, "socket_keepalive": True},
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    return app


class BrokeredQueue:
    """A `Queue` of this process's own workers, if it has any, and those of every `ssanova worker`."""

    def __init__(self, backend: Backend, local: LocalWorkers) -> None:
        self._backend, self._local = backend, local
        self._app = celery_app(backend.settings.broker_url)
        self._outbox: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def start(self) -> None:
        self._local.start()
        threading.Thread(target=self._send, name="publisher", daemon=True).start()

    def submit(self, fit_id: str) -> None:
        """A thread sends the message, so that no request waits for the broker."""
        self._local.submit(fit_id)
        self._outbox.put(fit_id)

    def warm_workers(self) -> int:
        return self._local.warm_workers() + machines.warm_workers(self._backend)

    def stop(self) -> None:
        self._outbox.put(None)
        self._local.stop()

    def _send(self) -> None:
        for fit_id in iter(self._outbox.get, None):
            try:
                self._app.send_task(TASK, [fit_id], ignore_result=True)
            except Exception as error:
                logger.warning("The broker took no message: %s", error, extra={"fields": {"fit_id": fit_id}})

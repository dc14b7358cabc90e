"""`ssanova worker`: workers with no API beside them."""

import logging
import signal
import threading
from contextlib import suppress

from sqlalchemy.exc import SQLAlchemyError

from ssanova_service.backend import Backend
from ssanova_service.chores import repeating
from ssanova_service.datasets.store_mark import sees_marked_store
from ssanova_service.errors import StoreRefusal, Unavailable
from ssanova_service.workers import machines
from ssanova_service.workers.broker import BrokeredQueue
from ssanova_service.workers.pool import unique_name
from ssanova_service.workers.upkeep import upkeep

logger = logging.getLogger(__name__)

_LOOK_SECONDS = 0.25


def run_worker(backend: Backend, count: int) -> None:
    """Until SIGTERM or SIGINT."""
    name, stopping, reporting = unique_name(), threading.Event(), threading.Lock()
    reported, has_failed = 0, False

    def report() -> None:
        nonlocal reported
        with reporting, suppress(SQLAlchemyError):
            reported = queue.warm_workers()
            machines.report(backend, name, reported)

    def on_change() -> None:
        if queue.warm_workers() != reported:
            report()

    def on_end(failed: bool) -> None:
        nonlocal has_failed
        has_failed = failed and not stopping.is_set()
        stopping.set()

    queue = BrokeredQueue(backend, count, on_change, on_end)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    if not _await_store(backend, stopping):
        return
    queue.start()
    try:
        with repeating((machines.REPORT_SECONDS, report)), upkeep(backend, queue):
            stopping.wait()
    finally:
        queue.stop()
        report()
    if has_failed:
        raise Unavailable("broker_failed", "Celery's worker has failed. The log above has the cause.")


def _await_store(backend: Backend, stopping: threading.Event) -> bool:
    """Until this process is known to see the API's files. It raises if it does not."""
    told = ""
    while True:
        try:
            if sees_marked_store(backend):
                return True
            reason = "No `ssanova serve` has used this database yet."
        except StoreRefusal:
            raise
        except (SQLAlchemyError, Unavailable) as error:
            reason = str(error)
        if reason != told:
            logger.info("The worker waits before it starts. %s", told := reason)
        if stopping.wait(_LOOK_SECONDS):
            return False

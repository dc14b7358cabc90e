"""`ssanova worker`: a Celery worker whose task wakes the warm fit processes that it supervises.

They are the same processes as `ssanova serve` has, in place of Celery's own pool. So on both set-ups a fit runs the
same `run_fit`, and the death of its process is noticed at once, with its cause.
"""

import logging
import signal
import threading
from contextlib import suppress

from sqlalchemy.exc import SQLAlchemyError

from ssanova_service.backend import Backend
from ssanova_service.chores import repeating
from ssanova_service.workers import machines
from ssanova_service.workers.broker import TASK, celery_app
from ssanova_service.workers.local import LocalWorkers, unique_name
from ssanova_service.workers.upkeep import upkeep

logger = logging.getLogger(__name__)


def run_worker(backend: Backend, count: int) -> None:
    """Until SIGTERM or SIGINT."""
    app, name = celery_app(backend.settings.broker_url), unique_name()
    stopping, reporting = threading.Event(), threading.Lock()

    def report() -> None:
        with reporting, suppress(SQLAlchemyError):
            machines.report(backend, name, local.warm_workers())

    local = LocalWorkers(backend, count, report)

    @app.task(name=TASK)  # type: ignore[untyped-decorator]
    def wake(fit_id: str) -> None:
        logger.info("The broker has news of a fit.", extra={"fields": {"fit_id": fit_id}})
        local.submit(fit_id)

    def consume() -> None:
        while not stopping.is_set():
            quiet = {"without_gossip": True, "without_mingle": True, "without_heartbeat": True}
            app.WorkController(hostname=name, pool="solo", concurrency=1, **quiet).start()
            stopping.wait(5)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    local.start()
    threading.Thread(target=consume, name="consumer", daemon=True).start()
    try:
        with repeating((machines.REPORT_SECONDS, report)), upkeep(backend, local):
            stopping.wait()
    finally:
        local.stop()
        report()

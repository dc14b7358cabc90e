"""The program of a local worker.

Its first line of input is its settings, and each later one is a fit to run. Its input ends when the supervisor stops it
or dies, and then so does the worker. It writes a line when it is warm, and another after each fit.
"""

import logging
import os
import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import NoReturn

from sqlalchemy.exc import SQLAlchemyError

from ssanova.fitting import warm_up
from ssanova_service.backend import Backend
from ssanova_service.errors import Unavailable
from ssanova_service.logs import configure_logs
from ssanova_service.settings import Settings
from ssanova_service.workers import leases
from ssanova_service.workers.job import run_fit

logger = logging.getLogger("ssanova_service.workers.process")

# After an outage, or the same fit would come back at once.
_PAUSE_SECONDS = 1.0
_LEAVING_SECONDS = 2.5
_NICENESS = 5


def main(name: str) -> None:
    configure_logs()
    # Whatever a library prints must not pass for a report.
    reports = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    backend = Backend(Settings.model_validate_json(sys.stdin.readline()), name)
    fit_ids: queue.SimpleQueue[str] = queue.SimpleQueue()

    def leave() -> NoReturn:
        # A database that hangs must not keep the process alive. The lease then ends by itself.
        threading.Timer(_LEAVING_SECONDS, os._exit, [0]).start()
        try:
            leases.release(backend, name)
        finally:
            os._exit(0)

    def listen() -> None:
        for line in sys.stdin:
            fit_ids.put(line.strip())
        leave()

    def report() -> None:
        with suppress(BrokenPipeError):
            os.write(reports, b"\n")

    threading.Thread(target=listen, name="listener", daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=leave).start())
    warm_up()
    if hasattr(os, "nice"):
        # Predictions come first where they share cores with fits.
        os.nice(_NICENESS)
    failing = False
    while True:
        report()
        try:
            run_fit(backend, fit_ids.get(), name, abort=leave)
            failing = False
        except (SQLAlchemyError, Unavailable) as error:
            if not failing:
                logger.error("The worker waits for the database or the file store: %s", error)
            failing = True
            time.sleep(_PAUSE_SECONDS)


if __name__ == "__main__":
    main(sys.argv[1])

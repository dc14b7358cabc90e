"""The program of a local worker.

Its first line of input is its settings, and each later byte wakes it. Its input ends when the supervisor stops it or
dies, and then so does the worker. It writes a line when it is warm, and another after each fit.
"""

import logging
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import NoReturn

from sqlalchemy.exc import SQLAlchemyError

from ssanova.fitting import warm_up
from ssanova_service.backend import Backend
from ssanova_service.logs import configure_logs
from ssanova_service.settings import Settings
from ssanova_service.workers import leases
from ssanova_service.workers.job import run_fit

logger = logging.getLogger("ssanova_service.workers.process")

# Finds fits that another API process queued.
_IDLE_SECONDS = 2.0
_NICENESS = 5


def main(name: str) -> None:
    configure_logs()
    # Whatever a library prints must not pass for a report.
    reports = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    backend = Backend(Settings.model_validate_json(sys.stdin.buffer.readline()))
    woken, leaving = threading.Event(), threading.Event()

    def leave() -> NoReturn:
        leaving.set()
        try:
            leases.release(backend, name)
        finally:
            os._exit(0)

    def listen() -> None:
        while os.read(sys.stdin.fileno(), 4096):
            woken.set()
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
    report()
    while not leaving.is_set():
        woken.clear()
        try:
            if fit_id := leases.oldest_queued(backend):
                run_fit(backend, fit_id, name)
                report()
                continue
        except SQLAlchemyError as error:
            logger.error("The worker cannot use the database: %s", error)
        woken.wait(_IDLE_SECONDS)
    # The thread that is leaving ends the process, once it has given the fit back.
    threading.Event().wait()


if __name__ == "__main__":
    main(sys.argv[1])

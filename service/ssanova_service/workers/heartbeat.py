"""Keeps a running fit's lease, carries its progress to the database, and stops it when it must stop."""

import contextvars
import logging
import threading
import time
from collections.abc import Callable
from typing import Self

from sqlalchemy.exc import SQLAlchemyError

from ssanova_service.workers.leases import Lease

logger = logging.getLogger(__name__)

# Together these bound how long a cancelled fit goes on computing.
_BEAT_SECONDS = 0.25
_GRACE_SECONDS = 1.0


class LeaseLost(Exception):
    """The fit was cancelled, ran out of time, or has been given to another worker."""


class Heartbeat:
    """Beats on a thread of its own, so that neither a long step nor a slow database holds up the other.

    A fit that has lost its lease stops at its next report. If it is in a step too long for that, `abort` is called.
    """

    def __init__(self, lease: Lease, abort: Callable[[], object]) -> None:
        self._lease, self._abort = lease, abort
        self._progress = ("scan", 0.0)
        self._lost = False
        self._done = threading.Event()
        context = contextvars.copy_context()
        self._thread = threading.Thread(target=context.run, args=(self._beat,), name="heartbeat", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def report(self, phase: str, fraction: float) -> None:
        if self._lost:
            raise LeaseLost
        self._progress = (phase, fraction)

    def _beat(self) -> None:
        settings = self._lease.backend.settings
        started = renewed = time.monotonic()
        phase, failing = "", False
        while not self._lost and not self._done.wait(_BEAT_SECONDS):
            now = time.monotonic()
            try:
                if now - started > settings.max_fit_seconds:
                    self._lease.fail("time_limit", _out_of_time(settings.max_fit_seconds))
                    self._lost = True
                # Most beats only read, since on SQLite each write locks out all others.
                elif self._progress[0] != phase or now - renewed > min(1.0, settings.lease_seconds / 8):
                    phase, renewed = self._progress[0], now
                    self._lost = not self._lease.renew(*self._progress)
                else:
                    self._lost = not self._lease.is_held()
                failing = False
            except SQLAlchemyError as error:
                if not failing:
                    logger.warning("The fit missed a heartbeat: %s", error)
                failing = True
        if not self._done.wait(_GRACE_SECONDS):
            self._abort()


def _out_of_time(seconds: float) -> str:
    return (
        f"The fit ran for longer than the time limit of {seconds:g} seconds. Use fewer terms or knots, or the default "
        "selector and basis. SSANOVA_MAX_FIT_SECONDS sets the limit."
    )

"""Keeps a running fit's lease, and carries its progress to the database."""

import logging
import threading
from typing import Self

from sqlalchemy.exc import SQLAlchemyError

from ssanova_service.workers.leases import Lease

logger = logging.getLogger(__name__)

# This also bounds how long a cancelled fit goes unnoticed.
_BEAT_SECONDS = 0.25


class LeaseLost(Exception):
    """The fit was cancelled, or has been given to another worker."""


class Heartbeat:
    """Beats on a thread of its own, so that neither a long step nor a slow database holds up the other."""

    def __init__(self, lease: Lease) -> None:
        self._lease = lease
        self._progress = ("scan", 0.0)
        self._lost = False
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._beat, name="heartbeat", daemon=True)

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
        while not self._lost and not self._done.wait(_BEAT_SECONDS):
            try:
                self._lost = not self._lease.renew(*self._progress)
            except SQLAlchemyError as error:
                logger.warning("Fit %s missed a heartbeat: %s", self._lease.fit_id, error)

"""What every API process and every `ssanova worker` does, so that no one of them is needed for it."""

import logging
from contextlib import AbstractContextManager

from ssanova_service.backend import Backend
from ssanova_service.chores import repeating
from ssanova_service.workers import leases
from ssanova_service.workers.queue import Queue

logger = logging.getLogger(__name__)

_SWEEP_SECONDS = 2.0
_CLEAR_SECONDS = 3600.0


def upkeep(backend: Backend, queue: Queue) -> AbstractContextManager[None]:
    reachable = True

    def sweep() -> None:
        nonlocal reachable
        was_reachable, reachable = reachable, False
        leases.oldest_queued(backend)
        reachable = True
        # While the database was away no worker could renew its lease, so they get one round to do it.
        for fit_id in leases.sweep(backend) if was_reachable else ():
            logger.warning("The fit lost its worker and is queued again.", extra={"fields": {"fit_id": fit_id}})
            queue.submit(fit_id, again=True)

    backend.clear_scratch()
    return repeating((_SWEEP_SECONDS, sweep), (_CLEAR_SECONDS, backend.clear_scratch))

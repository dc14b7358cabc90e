"""One fit, from its claim to its model. Every kind of worker runs this."""

import logging
import time
from collections.abc import Callable

from sqlalchemy.exc import DBAPIError

from ssanova import InputError, Model, UnavailableError
from ssanova.fitting import fit_table
from ssanova.options import FitOptions
from ssanova_service.backend import Backend
from ssanova_service.datasets.service import open_dataset
from ssanova_service.db.database import is_outage
from ssanova_service.errors import ServiceError, Unavailable, is_disk_full
from ssanova_service.logs import logged_with
from ssanova_service.workers.heartbeat import Heartbeat, LeaseLost
from ssanova_service.workers.leases import Lease, claim, recover, release

logger = logging.getLogger(__name__)

_RETRY_SECONDS = 0.5
# Between the tries of a fit whose cluster or source is away. Other fits run meanwhile.
_WAITING_SECONDS = 5.0


def run_fit(backend: Backend, fit_id: str, worker: str, abort: Callable[[], object] = lambda: None) -> None:
    """Does nothing unless the fit is queued. It raises only for an outage, and the fit then runs again later."""
    lease = claim(backend, fit_id, worker)
    if lease is None:
        return
    with logged_with("fit_id", fit_id):
        logger.info("The fit starts its attempt %d.", lease.attempt)
        try:
            with Heartbeat(lease, abort) as heartbeat:
                with open_dataset(backend, lease.dataset_id, for_fit=True) as table:
                    options, settings = FitOptions.model_validate(lease.options), backend.settings
                    model = fit_table(
                        table, options, threads=settings.fit_threads, progress=heartbeat.report, limits=settings.limits
                    )
                _store(lease, model)
        except LeaseLost:
            logger.info("The fit stopped: it was cancelled, ran out of time or was taken over.")
        except UnavailableError as error:
            logger.warning("The fit waits: %s", error)
            lease.postpone(_WAITING_SECONDS)
        except Unavailable:
            _give_back(backend, worker)
            raise
        except Exception as error:
            if is_outage(error):
                raise
            code, detail = _cause(error)
            logger.warning("The fit failed: %s", detail, exc_info=code == "internal_error")
            lease.fail(code, detail)
        else:
            logger.info("The fit succeeded on %s rows.", f"{model.n:,}", extra={"fields": model.diagnostics.seconds})


def _give_back(backend: Backend, worker: str) -> None:
    """An outage costs the fit nothing. A file that a healthy store refuses must not block the queue for ever."""
    try:
        backend.store.check()
    except Unavailable:
        release(backend, worker)
    else:
        recover(backend, worker, "could not read the dataset from the file store")


def _store(lease: Lease, model: Model) -> None:
    """A finished model waits for a database that is away. The fence makes a second try harmless."""
    deadline = time.monotonic() + lease.backend.settings.max_fit_seconds
    while True:
        try:
            if not lease.succeed(model):
                raise LeaseLost
            return
        except DBAPIError as error:
            if not is_outage(error) or time.monotonic() > deadline:
                raise
        time.sleep(_RETRY_SECONDS)


def _cause(error: Exception) -> tuple[str, str]:
    match error:
        case InputError() | ServiceError():
            return error.code, str(error)
        case MemoryError():
            return "out_of_memory", "The fit ran out of memory. Use fewer terms or knots."
    if is_disk_full(error):
        return "disk_full", "The disk of the worker or the database is full. Add space, and fit again."
    return "internal_error", f"The service had an internal error ({type(error).__name__}). Its log has the details."

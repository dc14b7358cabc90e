"""One fit, from its claim to its model. Every kind of worker runs this."""

import logging

from sqlalchemy.exc import OperationalError

from ssanova import InputError
from ssanova.fitting import fit_table
from ssanova.options import FitOptions
from ssanova_service.backend import Backend
from ssanova_service.datasets.service import open_dataset
from ssanova_service.errors import ServiceError
from ssanova_service.workers.heartbeat import Heartbeat, LeaseLost
from ssanova_service.workers.leases import claim

logger = logging.getLogger(__name__)


def run_fit(backend: Backend, fit_id: str, worker: str) -> None:
    """Does nothing unless the fit is queued. It raises only if the database fails: the sweep then takes the fit."""
    lease = claim(backend, fit_id, worker)
    if lease is None:
        return
    try:
        with Heartbeat(lease) as heartbeat, open_dataset(backend, lease.dataset_id) as table:
            options = FitOptions.model_validate(lease.options)
            threads, limits = backend.settings.fit_threads, backend.settings.limits
            model = fit_table(table, options, threads=threads, progress=heartbeat.report, limits=limits)
            if not lease.succeed(model):
                raise LeaseLost
    except LeaseLost:
        logger.info("Fit %s stopped: it was cancelled or taken over.", fit_id)
    except OperationalError:
        raise
    except Exception as error:
        code, detail = _cause(error)
        logger.warning("Fit %s failed: %r", fit_id, detail, exc_info=code == "internal_error")
        lease.fail(code, detail)
    else:
        logger.info("Fit %s succeeded on %s rows.", fit_id, f"{model.n:,}")


def _cause(error: Exception) -> tuple[str, str]:
    match error:
        case InputError() | ServiceError():
            return error.code, str(error)
        case MemoryError():
            return "out_of_memory", "The fit ran out of memory. Use fewer terms or knots."
    return "internal_error", f"The fit met a fault of the service's own ({type(error).__name__}). Its log has more."

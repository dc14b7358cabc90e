import json
import logging

from sqlalchemy import Connection, RowMapping, func, insert, select, update

from ssanova.bases.memory import check_from_summary
from ssanova.rows.response import response_is_suspect
from ssanova.rows.training import scan_table
from ssanova.runtime.monitor import Monitor
from ssanova.runtime.threads import Threads
from ssanova.terms.planning import make_plan
from ssanova_service.backend import Backend
from ssanova_service.datasets.service import get_dataset, lock_dataset, open_dataset
from ssanova_service.db.clock import DatabaseSeconds, now
from ssanova_service.db.idempotency import create_once
from ssanova_service.db.queries import find, page
from ssanova_service.db.tables import fits
from ssanova_service.errors import Busy, Conflict
from ssanova_service.fits.schemas import ACTIVE, Failure, Fit, FitRequest, Progress
from ssanova_service.ids import new_id
from ssanova_service.schemas import Page, Paging
from ssanova_service.workers.queue import Queue

logger = logging.getLogger(__name__)


def create_fit(backend: Backend, queue: Queue, request: FitRequest, key: str | None = None) -> str:
    """Refuses at once whatever the dataset's columns show to be wrong."""

    def create(idempotency: dict[str, str]) -> str:
        dataset = get_dataset(backend, request.dataset_id)
        columns = [summary.column for summary in dataset.columns]
        plan = make_plan(request, columns, backend.settings.limits, dataset.n_rows)
        check_from_summary(plan, dataset.columns, dataset.n_rows)
        if dataset.source is None and response_is_suspect(plan, dataset.columns):
            # Only the rows can tell, and name the one at fault. A source may be far too large to read in a request.
            with open_dataset(backend, dataset.id) as table:
                scan_table(table, plan, Monitor(), Threads())
        fit_id, options = new_id("fit"), request.model_dump(mode="json", exclude={"dataset_id"})
        row = {"id": fit_id, "dataset_id": dataset.id, "options": options, "status": "queued", "phase": "queued"}
        with backend.database.write() as connection:
            lock_dataset(connection, dataset.id)
            _require_place(connection, backend.settings.max_queued_fits)
            connection.execute(insert(fits).values(**row, **idempotency, heartbeat=DatabaseSeconds()))
        logger.info("The fit is queued.", extra={"fields": {"fit_id": fit_id}})
        queue.submit(fit_id)
        return fit_id

    return create_once(backend.database, fits, key, json.dumps(request.model_dump(mode="json"), sort_keys=True), create)


def _require_place(connection: Connection, most: int) -> None:
    if (connection.scalar(select(func.count()).where(fits.c.status == "queued")) or 0) >= most:
        raise Busy(
            "queue_full",
            f"The queue is at its limit of {most:,} fits. Try again later. SSANOVA_MAX_QUEUED_FITS sets the limit.",
        )


def get_fit(backend: Backend, fit_id: str) -> Fit:
    with backend.database.read() as connection:
        return _fit(find(connection, fits, select(fits), fit_id))


def list_fits(backend: Backend, paging: Paging) -> Page[Fit]:
    with backend.database.read() as connection:
        rows, cursor = page(connection, fits, select(fits), paging)
    return Page(items=[_fit(row) for row in rows], next_cursor=cursor)


def active_fits(backend: Backend) -> list[Fit]:
    """The first hundred, in the order in which they run."""
    with backend.database.read() as connection:
        rows = connection.execute(select(fits).where(fits.c.status.in_(ACTIVE)).order_by(fits.c.id).limit(100))
        return [_fit(row) for row in rows.mappings()]


def cancel_fit(backend: Backend, fit_id: str) -> Fit:
    """The worker finds at its next heartbeat that the fit is no longer its own, and stops."""
    with backend.database.write() as connection:
        status = find(connection, fits, select(fits.c.status).with_for_update(), fit_id)["status"]
        if status in ACTIVE:
            connection.execute(update(fits).where(fits.c.id == fit_id).values(status="cancelled", ended_at=now()))
        elif status != "cancelled":
            raise Conflict("fit_ended", f"The fit has already {status}, so it cannot be cancelled.")
    return get_fit(backend, fit_id)


def _fit(row: RowMapping) -> Fit:
    return Fit.model_validate(
        {
            **row,
            "progress": Progress(phase=row["phase"], fraction=row["fraction"]),
            "error": Failure(code=row["error_code"], detail=row["error_detail"]) if row["error_code"] else None,
            "formula": row["options"]["formula"],
            "attempts": row["attempt"],
        }
    )

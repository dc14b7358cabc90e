from sqlalchemy import RowMapping, insert, select, update

from ssanova.footprint import foresee
from ssanova.planning import make_plan
from ssanova_service.backend import Backend
from ssanova_service.datasets.service import get_dataset, lock_dataset
from ssanova_service.db.clock import DatabaseSeconds, now
from ssanova_service.db.queries import find, page
from ssanova_service.db.tables import fits
from ssanova_service.errors import Conflict
from ssanova_service.fits.schemas import ACTIVE, Failure, Fit, FitRequest, Progress
from ssanova_service.ids import new_id
from ssanova_service.schemas import Page, Paging
from ssanova_service.workers.queue import Queue


def create_fit(backend: Backend, queue: Queue, request: FitRequest) -> str:
    """Refuses at once whatever the dataset's columns show to be wrong."""
    dataset = get_dataset(backend, request.dataset_id)
    plan = make_plan(request, [summary.column for summary in dataset.columns], backend.settings.limits, dataset.n_rows)
    foresee(plan, dataset.columns, dataset.n_rows)
    fit_id, options = new_id("fit"), request.model_dump(mode="json", exclude={"dataset_id"})
    row = {"id": fit_id, "dataset_id": dataset.id, "options": options, "status": "queued", "phase": "queued"}
    with backend.database.write() as connection:
        lock_dataset(connection, dataset.id)
        connection.execute(insert(fits).values(**row, heartbeat=DatabaseSeconds()))
    queue.submit(fit_id)
    return fit_id


def get_fit(backend: Backend, fit_id: str) -> Fit:
    with backend.database.read() as connection:
        return _fit(find(connection, fits, select(fits), fit_id))


def list_fits(backend: Backend, paging: Paging) -> Page[Fit]:
    with backend.database.read() as connection:
        rows, cursor = page(connection, fits, select(fits), paging)
    return Page(items=[_fit(row) for row in rows], next_cursor=cursor)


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

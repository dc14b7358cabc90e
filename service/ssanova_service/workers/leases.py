"""Every change that a worker or the sweep makes to a fit's row.

Each is one conditional update. A worker's are fenced by its attempt number, so one that has lost its lease, or whose
fit was cancelled, changes nothing.
"""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Update, func, select, update

from ssanova import Model
from ssanova_service.backend import Backend
from ssanova_service.db.clock import DatabaseSeconds, now
from ssanova_service.db.tables import fits, phase_times
from ssanova_service.errors import TooLarge
from ssanova_service.ids import new_id
from ssanova_service.models.service import insert_model

_QUEUED, _RUNNING = fits.c.status == "queued", fits.c.status == "running"
_DUE = _QUEUED & ((fits.c.phase != "waiting") | (fits.c.heartbeat <= DatabaseSeconds()))


@dataclass(frozen=True)
class Lease:
    """One attempt at a fit. Each method says whether the fit was still this attempt's to change."""

    backend: Backend
    fit_id: str
    attempt: int
    dataset_id: str
    options: dict[str, Any]

    @property
    def _fence(self) -> ColumnElement[bool]:
        return (fits.c.id == self.fit_id) & (fits.c.attempt == self.attempt) & _RUNNING

    def is_held(self) -> bool:
        with self.backend.database.read() as connection:
            return connection.scalar(select(fits.c.id).where(self._fence)) is not None

    def renew(self, phase: str, fraction: float) -> bool:
        with self.backend.database.write_one() as connection:
            return self._set(connection, phase=phase, fraction=fraction, heartbeat=DatabaseSeconds())

    def succeed(self, model: Model) -> bool:
        model_id, content, limit = new_id("mdl"), model.to_bytes(), self.backend.settings.max_model_bytes
        if len(content) > limit:
            raise TooLarge("The model's file", "max_model_bytes", limit)
        ending = {"status": "succeeded", "phase": "done", "fraction": 1.0, "model_id": model_id, "ended_at": now()}
        with self.backend.database.write() as connection:
            if held := self._set(connection, **ending):
                insert_model(connection, model_id, model, content, fit_id=self.fit_id, dataset_id=self.dataset_id)
                for phase, seconds in model.diagnostics.seconds.items():
                    adding = update(phase_times).values(seconds=phase_times.c.seconds + seconds)
                    connection.execute(adding.where(phase_times.c.phase == phase))
        return held

    def fail(self, code: str, detail: str) -> bool:
        with self.backend.database.write() as connection:
            return self._set(connection, **_failure(code, detail))

    def postpone(self, seconds: float) -> None:
        """Queue the fit again, to run after so long. That is no loss."""
        with self.backend.database.write() as connection:
            connection.execute(_requeue(self._fence).values(phase="waiting", heartbeat=DatabaseSeconds() + seconds))

    def _set(self, connection: Connection, **values: Any) -> bool:
        return connection.execute(update(fits).where(self._fence).values(**values)).rowcount == 1


def oldest_queued(backend: Backend, count: int = 1) -> list[str]:
    """Here and in `count_queued`, a fit that was postponed counts once its time has come."""
    with backend.database.read() as connection:
        return list(connection.scalars(select(fits.c.id).where(_DUE).order_by(fits.c.id).limit(count)))


def count_queued(backend: Backend) -> int:
    with backend.database.read() as connection:
        return connection.scalar(select(func.count()).where(_DUE)) or 0


def is_due(backend: Backend, fit_id: str) -> bool | None:
    """Whether the fit is queued and may run now. None if there is no such fit."""
    with backend.database.read() as connection:
        due = connection.scalar(select(_DUE).where(fits.c.id == fit_id))
    return None if due is None else bool(due)


def claim(backend: Backend, fit_id: str, worker: str) -> Lease | None:
    """None if the fit is not queued: another worker has it, or it has ended."""
    start = {"status": "running", "phase": "scan", "worker": worker, "started_at": now()}
    # Without RETURNING, which SQLite has only from 3.35.
    with backend.database.read() as connection:
        waiting = select(fits.c.attempt, fits.c.dataset_id, fits.c.options).where(fits.c.id == fit_id, _QUEUED)
        row = connection.execute(waiting).first()
    if row is None:
        return None
    claiming = update(fits).where(fits.c.id == fit_id, _QUEUED, fits.c.attempt == row.attempt)
    with backend.database.write_one() as connection:
        won = connection.execute(
            claiming.values(**start, attempt=row.attempt + 1, heartbeat=DatabaseSeconds())
        ).rowcount
    return Lease(backend, fit_id, row.attempt + 1, row.dataset_id, row.options) if won else None


def release(backend: Backend, worker: str) -> None:
    """Give back the fit of a worker that was asked to stop. That is no loss."""
    with backend.database.write() as connection:
        connection.execute(_requeue(fits.c.worker == worker))


def recover(backend: Backend, worker: str, reason: str) -> list[str]:
    """Take back the fit of a worker that is known to be dead, without waiting for its lease to end."""
    return _take_back(backend, fits.c.worker == worker, reason)


def sweep(backend: Backend) -> list[str]:
    """Take back the fits whose leases have ended. The result is those that are queued again."""
    seconds = backend.settings.lease_seconds
    return _take_back(
        backend, fits.c.heartbeat < DatabaseSeconds() - seconds, f"sent no heartbeat for {seconds:g} seconds"
    )


def _take_back(backend: Backend, lost: ColumnElement[bool], reason: str) -> list[str]:
    most, losses = backend.settings.max_attempts, fits.c.losses + 1
    detail = (
        f"The fit lost its worker in each of {most} attempts. The last one {reason}. "
        "If memory ran out, use fewer terms or knots."
    )
    failing = update(fits).where(_RUNNING, lost, losses >= most).values(_failure("worker_lost", detail))
    with backend.database.read() as connection:
        if connection.scalar(select(fits.c.id).where(_RUNNING, lost).limit(1)) is None:
            return []
    with backend.database.write() as connection:
        connection.execute(failing.values(losses=losses))
        ids = list(connection.scalars(select(fits.c.id).where(_RUNNING, lost, losses < most).with_for_update()))
        for fit_id in ids:
            connection.execute(_requeue(fits.c.id == fit_id).values(losses=losses))
    return ids


def _requeue(which: ColumnElement[bool]) -> Update:
    waiting = {"status": "queued", "phase": "queued", "fraction": 0.0, "worker": None, "started_at": None}
    return update(fits).where(_RUNNING, which).values(**waiting, heartbeat=DatabaseSeconds())


def _failure(code: str, detail: str) -> dict[str, Any]:
    return {"status": "failed", "error_code": code, "error_detail": detail, "ended_at": now()}

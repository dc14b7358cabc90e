"""The roll of `ssanova worker` processes, from which `/readyz` counts warm workers."""

from sqlalchemy import delete, func, insert, select

from ssanova_service.backend import Backend
from ssanova_service.db.clock import DatabaseSeconds
from ssanova_service.db.tables import machines

REPORT_SECONDS = 2.0
_FRESH = machines.c.heartbeat > DatabaseSeconds() - 3 * REPORT_SECONDS


def report(backend: Backend, name: str, warm: int) -> None:
    with backend.database.write() as connection:
        connection.execute(delete(machines).where((machines.c.name == name) | ~_FRESH))
        if warm:
            connection.execute(insert(machines).values(name=name, warm=warm, heartbeat=DatabaseSeconds()))


def warm_workers(backend: Backend) -> int:
    with backend.database.read() as connection:
        return int(connection.scalar(select(func.sum(machines.c.warm)).where(_FRESH)) or 0)

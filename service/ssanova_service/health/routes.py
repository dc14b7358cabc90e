from fastapi import APIRouter
from sqlalchemy import select

from ssanova_service.db.tables import fits
from ssanova_service.errors import Unavailable
from ssanova_service.health.schemas import Health, Readiness
from ssanova_service.web.dependencies import Running

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def healthz() -> Health:
    """The process answers."""
    return Health()


@router.get("/readyz")
def readyz(runtime: Running) -> Readiness:
    """The database and the file store answer. Otherwise the reply is 503."""
    with runtime.backend.database.read() as connection:
        connection.execute(select(fits.c.id).limit(1)).all()
    try:
        runtime.backend.store.check()
    except OSError as error:
        raise Unavailable("storage_unavailable", f"The file store does not answer: {error.strerror}.") from error
    return Readiness(workers=runtime.queue.warm_workers())

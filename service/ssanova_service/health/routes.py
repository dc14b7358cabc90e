from fastapi import APIRouter
from sqlalchemy import select

from ssanova_service.db.tables import fits
from ssanova_service.health.schemas import Health, Readiness
from ssanova_service.web.dependencies import Running

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def healthz() -> Health:
    """Check that the process responds."""
    return Health()


@router.get("/readyz")
def readyz(runtime: Running) -> Readiness:
    """Check that the database and the file store respond. If not, the reply is 503."""
    with runtime.backend.database.read() as connection:
        connection.execute(select(fits.c.id).limit(1)).all()
    runtime.backend.store.check()
    return Readiness(workers=runtime.warm_workers())

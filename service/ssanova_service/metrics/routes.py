from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from ssanova_service.web.dependencies import Running

router = APIRouter(tags=["health"])


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(runtime: Running) -> PlainTextResponse:
    """In Prometheus's text format."""
    return PlainTextResponse(runtime.metrics.text(), media_type="text/plain; version=0.0.4")

"""How a route reaches the running service."""

from typing import Annotated

from fastapi import Depends, Header, Query, Request

from ssanova_service.runtime import Runtime
from ssanova_service.schemas import Paging


async def runtime_of(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


Running = Annotated[Runtime, Depends(runtime_of)]
IdempotencyKey = Annotated[
    str | None,
    Header(alias="Idempotency-Key", min_length=1, max_length=255, description="A retry returns the same resource."),
]
PagingQuery = Annotated[Paging, Query()]

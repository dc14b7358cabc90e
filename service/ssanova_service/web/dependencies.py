"""How a route reaches the running service."""

from typing import Annotated

from fastapi import Depends, Query, Request

from ssanova_service.runtime import Runtime
from ssanova_service.schemas import Paging


async def runtime_of(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


Running = Annotated[Runtime, Depends(runtime_of)]
PagingQuery = Annotated[Paging, Query()]

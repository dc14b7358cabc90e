from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from ssanova_service.fits import service
from ssanova_service.fits.schemas import ACTIVE, Fit, FitRequest
from ssanova_service.schemas import Page
from ssanova_service.web.dependencies import IdempotencyKey, PagingQuery, Running
from ssanova_service.web.json_bodies import JsonRoute
from ssanova_service.web.routing import location

router = APIRouter(prefix="/v1/fits", tags=["fits"], route_class=JsonRoute)

Wait = Annotated[
    float, Query(ge=0, allow_inf_nan=False, description="Wait up to this many seconds for the fit to end.")
]


@router.post("", status_code=202, responses={200: {"model": Fit, "description": "The fit ended within `wait`."}})
async def create_fit(
    body: FitRequest, request: Request, response: Response, runtime: Running, wait: Wait = 0, key: IdempotencyKey = None
) -> Fit:
    """Queue a fit. An error that can be found from the dataset's column summaries is an immediate 422."""
    fit_id = await run_in_threadpool(service.create_fit, runtime.backend, runtime.queue, body, key)
    fit = await runtime.waiters.wait(fit_id, wait)
    response.status_code = 200 if wait and fit.status not in ACTIVE else 202
    response.headers["Location"] = location(request.scope, f"{router.prefix}/{fit.id}")
    return fit


@router.get("")
def list_fits(paging: PagingQuery, runtime: Running) -> Page[Fit]:
    return service.list_fits(runtime.backend, paging)


@router.get("/{fit_id}")
async def get_fit(fit_id: str, runtime: Running, wait: Wait = 0) -> Fit:
    """The reply is 200 for a failed fit too."""
    return await runtime.waiters.wait(fit_id, wait)


@router.post("/{fit_id}/cancel")
def cancel_fit(fit_id: str, runtime: Running) -> Fit:
    """A fit that has succeeded or failed gives 409."""
    fit = service.cancel_fit(runtime.backend, fit_id)
    runtime.waiters.notify()
    return fit

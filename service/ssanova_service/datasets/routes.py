from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from ssanova import InputError
from ssanova_service.datasets import service
from ssanova_service.datasets.schemas import Dataset, UploadQuery
from ssanova_service.schemas import Page
from ssanova_service.web.bodies import FILE_CONTENT, Body
from ssanova_service.web.dependencies import IdempotencyKey, PagingQuery, Running
from ssanova_service.web.routing import location

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])


@router.post("", status_code=201, openapi_extra={"requestBody": {"required": False, "content": FILE_CONTENT}})
async def upload_dataset(
    request: Request,
    response: Response,
    query: Annotated[UploadQuery, Query()],
    runtime: Running,
    key: IdempotencyKey = None,
) -> Dataset:
    """The body is the file itself, or a multipart field `file`. Its format is detected from its content.

    With `source` there is no body, and the Parquet files there are registered in place.
    """
    backend, options = runtime.backend, query.options()
    body = Body(request, backend.settings)
    if query.source is not None:
        if await body.peek():
            raise InputError("invalid_request", "The request has both a body and `source`. Send one of them.")
        dataset = await run_in_threadpool(service.register_dataset, backend, query.source, query.name, options, key)
    else:
        with backend.scratch() as folder:
            await body.save(folder / "upload", "max_upload_bytes")
            name = query.name or body.filename
            dataset = await run_in_threadpool(service.create_dataset, backend, folder / "upload", name, options, key)
    response.headers["Location"] = location(request.scope, f"{router.prefix}/{dataset.id}")
    return dataset


@router.get("")
def list_datasets(paging: PagingQuery, runtime: Running) -> Page[Dataset]:
    return service.list_datasets(runtime.backend, paging)


@router.get("/{dataset_id}")
def get_dataset(dataset_id: str, runtime: Running) -> Dataset:
    return service.get_dataset(runtime.backend, dataset_id)


@router.delete("/{dataset_id}", status_code=204)
def delete_dataset(dataset_id: str, runtime: Running) -> None:
    """Models fitted to it are kept, and so is a source. While a fit is using it, the reply is 409."""
    service.delete_dataset(runtime.backend, dataset_id)

from typing import Annotated, Literal

import orjson
from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from ssanova import Diagnostics
from ssanova.model.examples import input_columns
from ssanova.options import Unseen
from ssanova_service.models import service
from ssanova_service.models.schemas import (
    DIAGNOSTICS_EXAMPLE,
    Effects,
    ModelInputs,
    Projection,
    ProjectRequest,
    StoredModel,
)
from ssanova_service.schemas import Page
from ssanova_service.web.bodies import FILE_CONTENT, Body
from ssanova_service.web.dependencies import PagingQuery, Running
from ssanova_service.web.json_bodies import JsonRoute
from ssanova_service.web.routing import location

router = APIRouter(prefix="/v1/models", tags=["models"])

_FILE = "application/octet-stream"


@router.get("")
def list_models(paging: PagingQuery, runtime: Running) -> Page[StoredModel]:
    return service.list_models(runtime.backend, paging)


@router.post("/import", status_code=201, openapi_extra={"requestBody": {"required": True, "content": FILE_CONTENT}})
async def import_model(request: Request, response: Response, runtime: Running) -> StoredModel:
    """The body is a file from the export, `ssanova fit` or `Model.save`."""
    backend = runtime.backend
    with backend.scratch() as folder:
        await Body(request, backend.settings).save(folder / "model", "max_model_bytes")
        model = await run_in_threadpool(service.import_model, backend, folder / "model")
    response.headers["Location"] = location(request.scope, f"{router.prefix}/{model.id}")
    return model


@router.get("/{ref}")
def get_model(ref: str, runtime: Running) -> StoredModel:
    return service.get_model(runtime.backend, ref)


@router.delete("/{ref}", status_code=204)
def delete_model(ref: str, runtime: Running) -> None:
    """By id only. While an alias points to it, the reply is 409."""
    service.delete_model(runtime.backend, ref)
    runtime.models.refresh()


@router.get(
    "/{ref}/diagnostics",
    response_model=Diagnostics,
    responses={200: {"content": {"application/json": {"example": DIAGNOSTICS_EXAMPLE}}}},
)
def get_diagnostics(ref: str, runtime: Running) -> Response:
    """The smoothing parameters, how they were chosen, and how well the model fits."""
    return Response(orjson.dumps(service.get_diagnostics(runtime.backend, ref)), media_type="application/json")


@router.get("/{ref}/effects", response_model=Effects)
def get_effects(ref: str, runtime: Running, level: Annotated[float, Query(gt=0, lt=1)] = 0.95) -> Response:
    """Each term on a grid in the data's units, with its confidence band.

    Numeric variables after a term's first two are held at their 10th, 50th and 90th percentiles.
    """
    effects = runtime.models.load(ref).model.effects(level)
    return Response(orjson.dumps({"terms": effects}, option=orjson.OPT_SERIALIZE_NUMPY), media_type="application/json")


@router.get("/{ref}/inputs")
def get_inputs(ref: str, runtime: Running) -> ModelInputs:
    """The columns that a prediction reads, each with a typical value."""
    model = runtime.models.load(ref).model
    return ModelInputs(inputs=input_columns(model.description, model.sample))


def project(ref: str, request: ProjectRequest, runtime: Running) -> Projection:
    """How much of the fit would be lost by keeping only those terms. It needs no dataset."""
    return Projection(ratio=runtime.models.load(ref).model.project(request.terms))


router.add_api_route("/{ref}/project", project, methods=["POST"], route_class_override=JsonRoute)


@router.get("/{ref}/export", response_class=Response, responses={200: {"content": {_FILE: FILE_CONTENT[_FILE]}}})
def export_model(
    ref: str,
    runtime: Running,
    kind: Annotated[Literal["ssanova", "onnx"], Query(alias="format")] = "ssanova",
    unseen: Annotated[Unseen, Query(description="For `onnx`: a new level gives NaN, or the levels' mean.")] = "error",
) -> Response:
    """One file, which `ssanova.load`, `ssanova predict` and the import all read. Or an ONNX graph that predicts."""
    if kind == "onnx":
        loaded = runtime.models.load(ref)
        model_id, content = loaded.id, loaded.model.onnx_bytes(unseen)
    else:
        model_id, content = service.get_file(runtime.backend, ref)
    return Response(content, 200, {"Content-Disposition": f'attachment; filename="{model_id}.{kind}"'}, _FILE)

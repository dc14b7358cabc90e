"""The predict route reads its own body and query: it takes several formats."""

import json
import re
from codecs import BOM_UTF8
from collections.abc import Iterator
from dataclasses import asdict
from typing import IO, Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from ssanova import InputError
from ssanova.options import PredictOptions
from ssanova_service.datasets.schemas import ParseQuery
from ssanova_service.errors import Forbidden
from ssanova_service.keys.service import Scope
from ssanova_service.predictions.formats import JSON, WRITERS, negotiate
from ssanova_service.predictions.schemas import Predictions, PredictRequest, is_table, parse_request
from ssanova_service.predictions.service import Predictor, TableReply
from ssanova_service.web.bodies import FILE_CONTENT, Body
from ssanova_service.web.dependencies import runtime_of
from ssanova_service.web.json_bodies import require_shallow
from ssanova_service.web.queries import query_parameters, read_query

router = APIRouter(tags=["predictions"])

# Proxies refuse long headers.
_HEADER_BYTES = 3000

_REQUEST = re.compile(rf'\{{\s*"({"|".join(PredictRequest.model_fields)})"'.encode())
_NEXT_RECORD = re.compile(rb"\}[ \t\r]*\n\s*\{")
_TABLES: dict[str, Any] = dict.fromkeys(WRITERS, FILE_CONTENT["application/octet-stream"])
_DOCUMENT = {
    "parameters": query_parameters(PredictOptions, ParseQuery),
    "requestBody": {
        "required": True,
        "content": {JSON: {"schema": PredictRequest.model_json_schema()}, **_TABLES, **FILE_CONTENT},
    },
}


@router.post(
    "/v1/models/{ref}/predict",
    response_model=Predictions,
    responses={200: {"content": _TABLES}},
    openapi_extra=_DOCUMENT,
)
async def predict(ref: str, request: Request) -> Response:
    """The body is a JSON request, or a file in any upload format, with the options in the query.

    `Accept` picks the reply's format. In a CSV, Parquet or Arrow reply, the first column is `prediction`, and the
    warnings are in the header `Ssanova-Warnings`, as JSON.
    """
    runtime = await runtime_of(request)
    loaded = runtime.models.peek(ref) or await run_in_threadpool(runtime.models.load, ref)
    predictor = Predictor(runtime.backend, loaded, negotiate(request.headers.get("accept", "")))
    body = Body(request, runtime.backend.settings)
    if _is_json_request(body.content_type, await body.peek()):
        result = await _of_json(predictor, await body.read("max_json_bytes"), request)
    else:
        options, parse = read_query(request, PredictOptions, ParseQuery)
        with runtime.backend.scratch() as folder:
            await body.save(folder / "rows", "max_predict_bytes")
            result = await run_in_threadpool(predictor.of_file, folder / "rows", parse.options(), options)
    if isinstance(result, bytes):
        return Response(result, media_type=JSON)
    headers = {"Content-Length": str(result.size)}
    if predictor.media_type != JSON:
        headers |= {"Ssanova-Model-Id": loaded.id, "Ssanova-Warnings": _warnings(result)}
    return StreamingResponse(_blocks(result.file), headers=headers, media_type=predictor.media_type)


def _is_json_request(content_type: str, head: bytes) -> bool:
    """`curl -d` calls everything a form, so the bytes decide. Lines or a list of records are a file."""
    media_type, first = content_type.partition(";")[0].strip().lower(), head.removeprefix(BOM_UTF8)[:1]
    if _NEXT_RECORD.search(head):
        return False
    if media_type == JSON:
        return first != b"["
    is_lines = media_type.endswith(("ndjson", "jsonl", "jsonlines"))
    return bool(_REQUEST.match(head.removeprefix(BOM_UTF8))) and not is_lines


async def _of_json(predictor: Predictor, content: bytes, request: Request) -> bytes | TableReply:
    def answer() -> bytes | TableReply:
        require_shallow(content, predictor.backend.settings.max_json_depth)
        options, parse = read_query(request, PredictOptions, ParseQuery)
        try:
            parsed = parse_request(content)
        except InputError:
            if not is_table(content, [column.name for column in predictor.loaded.model.inputs]):
                raise
            with predictor.backend.scratch() as folder:
                (folder / "rows").write_bytes(content)
                return predictor.of_file(folder / "rows", parse.options(), options)
        if parsed.dataset_id is not None and request.scope["key_scope"] == Scope.PREDICT:
            raise Forbidden(
                "insufficient_scope", "A key with the scope `predict` cannot read a dataset. Send the rows."
            )
        for name in sorted(parse.model_fields_set):
            raise InputError(
                "invalid_request",
                f"`{name}` applies only to a file. Send the rows as a file, or write numbers plainly, dates as "
                "YYYY-MM-DD and missing values as null.",
            )
        from_query = options.model_dump(include=options.model_fields_set - parsed.model_fields_set)
        return predictor.of_request(parsed.model_copy(update=from_query))

    return await run_in_threadpool(answer)


def _warnings(reply: TableReply) -> str:
    """As many as fit. `json` escapes everything outside printable ASCII, as a header requires."""
    warnings = [asdict(notice) for notice in reply.warnings]
    kept = len(warnings)
    while len(json.dumps(warnings[:kept])) > _HEADER_BYTES:
        kept //= 2
    if kept < len(warnings):
        message = f"There are {len(warnings) - kept} more warnings. A JSON reply holds them all."
        warnings[kept:] = [{"code": "more_warnings", "message": message, "column": None}]
    return json.dumps(warnings)


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while block := file.read(1 << 20):
            yield block

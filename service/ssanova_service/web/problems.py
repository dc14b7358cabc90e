"""Every error as RFC 9457 `application/problem+json`."""

import logging
from collections.abc import Iterable
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ssanova import InputError, UnavailableError
from ssanova_service.db.database import is_outage
from ssanova_service.errors import ServiceError, explain, is_disk_full
from ssanova_service.schemas import Reply
from ssanova_service.web.routing import allowed_methods

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"


class Problem(Reply):
    type: str = "about:blank"
    title: str = Field(examples=["Unprocessable Entity"])
    status: int = Field(examples=[422])
    code: str = Field(description="A stable name for the cause.", examples=["missing_column"])
    detail: str = Field(examples=["The model needs the column `hour`, which is missing from the data."])
    column: str | None = Field(default=None, description="The column concerned, if any.", examples=["hour"])


_CONTENT = {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "The request is refused. `detail` says why.", "content": _CONTENT},
    "5XX": {"description": "The service cannot answer now.", "content": _CONTENT},
}


def answer_errors_as_problems(app: FastAPI) -> None:
    """Whatever else is raised reaches `AnswerFailures`."""
    for kind in (ServiceError, InputError, RequestValidationError, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _answer)


class AnswerFailures:
    """Logs an unexpected error and answers it. Starlette would do so outside the middleware that adds CORS headers."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        has_begun = False

        async def answer(message: Message) -> None:
            nonlocal has_begun
            has_begun = True
            await send(message)

        try:
            await self._app(scope, receive, answer)
        except Exception as error:
            problem = problem_of(error)
            logger.error("The request failed: %s", error, exc_info=problem.status_code == 500)
            if not has_begun:
                await problem(scope, receive, send)


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException) and error.status_code == 405:
        error.headers = {"Allow": ", ".join(allowed_methods(request.scope) or ["GET", "HEAD"])}
    return problem_of(error)


def problem_of(error: Exception) -> Response:
    match error:
        case ServiceError():
            return _problem(error.status, error.code, error.detail, headers=error.headers)
        case InputError():
            return _problem(
                503 if isinstance(error, UnavailableError) else 422, error.code, error.message, error.column
            )
        case RequestValidationError():
            return _problem(422, "invalid_request", _invalid(error))
        case HTTPException(__cause__=UnicodeDecodeError() | RecursionError()):
            return _problem(422, "invalid_request", "The body is not JSON in UTF-8, or is nested too deeply.")
        case HTTPException():
            code = HTTPStatus(error.status_code).name.lower()
            headers = (error.headers or {}).items()
            return _problem(error.status_code, code, f"{error.detail}. /docs lists the routes.", headers=headers)
        case ClientDisconnect():
            return _problem(400, "incomplete_body", "The connection closed before the body ended. Send it again.")
    if is_disk_full(error):
        return _problem(507, "disk_full", "The service's disk is full. Delete datasets or add space.")
    if is_outage(error):
        return _problem(503, "database_unavailable", "The database does not answer. Try again shortly.")
    return _problem(500, "internal_error", "The service had an internal error. Its log has the details.")


def _invalid(error: RequestValidationError) -> str:
    if isinstance(error.body, bytes):
        return "The body must be JSON, sent with `Content-Type: application/json`."
    first = error.errors()[0]
    if first["type"] == "json_invalid" and len(first["loc"]) > 1:
        return f"The body is not valid JSON at character {first['loc'][1]}: {first['ctx']['error']}."
    # The first part of a location only says whether the field is in the body or the query.
    return explain({**one, "loc": one["loc"][1:] or one["loc"]} for one in error.errors())


def _problem(
    status: int, code: str, detail: str, column: str | None = None, headers: Iterable[tuple[str, str]] = ()
) -> Response:
    # JSON can spell half a surrogate pair, which a detail may quote and UTF-8 cannot hold.
    detail, column = (text.encode(errors="replace").decode() for text in (detail, column or ""))
    problem = Problem(title=HTTPStatus(status).phrase, status=status, code=code, detail=detail, column=column or None)
    response = Response(problem.model_dump_json(exclude_none=True), status, media_type=MEDIA_TYPE)
    for name, value in headers:
        response.headers.append(name, value)
    return response

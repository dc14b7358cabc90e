"""Gives each request an id, counts it and logs it."""

import logging
import re
import secrets
import time
from http import HTTPMethod

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ssanova_service.logs import logged_with
from ssanova_service.metrics.service import Metrics
from ssanova_service.web.guard import OPEN_PATHS, PREDICT_PATH
from ssanova_service.web.routing import route_path

logger = logging.getLogger(__name__)

_ID = re.compile(rb"[\w.-]{1,64}")
_PREDICT = "/v1/models/{ref}/predict"
# Their successes are too many to log by default.
_FREQUENT = (_PREDICT, *OPEN_PATHS, "/metrics")


class Observer:
    """Neither headers nor the query are logged, so no key can be."""

    def __init__(self, app: ASGIApp, metrics: Metrics, log_all: bool) -> None:
        self._app, self._metrics, self._log_all = app, metrics, log_all

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = dict(scope["headers"]).get(b"x-request-id", b"")
        request_id = given if _ID.fullmatch(given) else secrets.token_hex(8).encode()
        status, started = 0, time.perf_counter()

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id)]
            await send(message)

        # A copy, since the server must still see the request as it came.
        routed = dict(scope)
        with logged_with("request_id", request_id.decode()):
            await self._app(routed, receive, answer)
            self._record(routed, scope["method"], status, time.perf_counter() - started)

    def _record(self, scope: Scope, method: str, status: int, seconds: float) -> None:
        """Labels come from a fixed set, so that no client can make the metrics grow."""
        route = _PREDICT if PREDICT_PATH.fullmatch(route_path(scope)) else getattr(scope.get("route"), "path", "other")
        method = method if method in HTTPMethod.__members__ else "other"
        self._metrics.count_request(method, route, status, seconds)
        if self._log_all or status >= 400 or route not in _FREQUENT:
            fields = {"method": method, "path": scope["path"][:300], "status": status, "seconds": round(seconds, 6)}
            logger.info("The request was answered.", extra={"fields": fields})

"""JSON bodies, bounded in size and in depth before they are parsed."""

from collections.abc import Callable, Coroutine
from typing import Any

import numpy as np
from fastapi import Request, Response
from fastapi.routing import APIRoute

from ssanova import LimitError
from ssanova_service.web.bodies import Body
from ssanova_service.web.dependencies import runtime_of

_SLICE = 1 << 20
_OTHERS = bytes(set(range(256)) - set(b'"[]{}'))
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


def require_shallow(content: bytes, most: int) -> None:
    if len(content) < _SLICE and content.count(b"[") + content.count(b"{") <= most:
        return
    if b"\\" in content:
        content = content.replace(b"\\\\", b"").replace(b'\\"', b"")
    depth = quotes = 0
    for start in range(0, len(content), _SLICE):
        marks = np.frombuffer(b" " + content[start : start + _SLICE].translate(None, _OTHERS), np.uint8)
        seen = quotes + np.cumsum(marks == ord('"'))
        depths = depth + np.cumsum(_STEPS[marks] * (seen % 2 == 0))
        if depths.max() > most:
            raise LimitError(
                "too_deep",
                f"The JSON is nested more deeply than the limit of {most} levels. "
                "SSANOVA_MAX_JSON_DEPTH sets the limit.",
            )
        depth, quotes = depths[-1], seen[-1]


class JsonRoute(APIRoute):
    """FastAPI would read a body of any size, and only then look at it."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def bounded(request: Request) -> Response:
            settings = (await runtime_of(request)).backend.settings
            content = await Body(request, settings).read("max_request_bytes")
            require_shallow(content, settings.max_json_depth)

            async def replay() -> dict[str, Any]:
                return {"type": "http.request", "body": content}

            return await handle(Request(request.scope, replay))

        return bounded

"""Answers a few JSON rows of a cached model ahead of the router, which would cost more than the prediction."""

from contextlib import suppress

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ssanova import InputError
from ssanova_service.models.cache import Loaded, ModelCache
from ssanova_service.predictions.formats import to_json
from ssanova_service.predictions.schemas import parse_request
from ssanova_service.settings import Settings
from ssanova_service.web.guard import PREDICT_PATH
from ssanova_service.web.json_bodies import require_shallow
from ssanova_service.web.routing import route_path

# Up to here the work costs less than handing it to a thread.
_BYTES = 16_384
_ROWS = 64
_JSON = b"application/json"


class Shortcut:
    """Whatever is not plainly such a request, or has any fault, goes on to the route as if this were not here."""

    def __init__(self, app: ASGIApp, models: ModelCache, settings: Settings) -> None:
        self._app, self._models, self._depth = app, models, settings.max_json_depth
        self._bytes = min(_BYTES, settings.max_json_bytes)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        loaded = self._model_for(scope)
        if loaded is None:
            return await self._app(scope, receive, send)
        messages = [await receive()]
        while messages[-1].get("more_body"):
            messages.append(await receive())
        if reply := _answer(loaded, b"".join([message.get("body", b"") for message in messages]), self._depth):
            headers = [(b"content-length", b"%d" % len(reply)), (b"content-type", _JSON)]
            await send({"type": "http.response.start", "status": 200, "headers": headers})
            return await send({"type": "http.response.body", "body": reply})

        async def replay() -> Message:
            return messages.pop(0) if messages else await receive()

        await self._app(scope, replay, send)

    def _model_for(self, scope: Scope) -> Loaded | None:
        if (
            scope.get("method") != "POST"
            or scope["query_string"]
            or not (path := PREDICT_PATH.fullmatch(route_path(scope)))
        ):
            return None
        headers = dict(scope["headers"])
        length = headers.get(b"content-length", b"")
        plain = headers.get(b"accept", _JSON) in (_JSON, b"*/*") and headers.get(b"content-type", b"").startswith(_JSON)
        return self._models.peek(path[1]) if plain and length.isdigit() and int(length) <= self._bytes else None


def _answer(loaded: Loaded, content: bytes, depth: int) -> bytes | None:
    with suppress(InputError):
        require_shallow(content, depth)
        request = parse_request(content)
        rows = request.as_rows()
        if 0 < len(rows) <= _ROWS and not request.terms and (found := loaded.model.predict_quickly(rows, request)):
            return to_json(loaded.id, found)
    return None

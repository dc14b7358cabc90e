"""Who may ask for what. It is all decided from the headers, before a byte of the body is read."""

import base64
import binascii
import ipaddress
import re
from functools import lru_cache

from starlette.types import ASGIApp, Receive, Scope, Send

from ssanova_service.errors import Forbidden, ServiceError, Unauthorized
from ssanova_service.keys import service as keys
from ssanova_service.keys.ring import KeyRing
from ssanova_service.web.problems import problem_of
from ssanova_service.web.routing import route_path

PREDICT_PATH = re.compile(r"/v1/models/([^/]+)/predict")
OPEN_PATHS = ("/healthz", "/readyz")
_READS = ("GET", "HEAD", "OPTIONS")


class Guard:
    """It leaves the key's scope in the request's `key_scope`. `any_host` is `--no-auth`."""

    def __init__(self, app: ASGIApp, ring: KeyRing, origins: tuple[str, ...], any_host: bool) -> None:
        self._app, self._ring, self._origins, self._any_host = app, ring, origins, any_host

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            try:
                scope["key_scope"] = self._admit(scope)
            except ServiceError as error:
                return await problem_of(error)(scope, receive, send)
        await self._app(scope, receive, send)

    def _admit(self, scope: Scope) -> keys.Scope | None:
        headers, path = dict(scope["headers"]), route_path(scope)
        host = headers.get(b"host", b"").decode("latin-1").lower()
        # Otherwise any web page could reach the service, by making its own name resolve to this machine.
        if not (self._ring.required or self._any_host or _names_loopback(host)):
            raise Forbidden(
                "foreign_host",
                f"The service has no API key, so it answers only as localhost, and not as Host {host[:80]!r}. "
                "Make a key with `ssanova keys create`, or serve with --no-auth.",
            )
        if b"origin" in headers and scope["method"] not in _READS:
            origin = headers[b"origin"].decode("latin-1").lower()
            # A browser adds a stored Basic password by itself, which `*` must not lend to every page.
            is_open = "*" in self._origins and not headers.get(b"authorization", b"").lower().startswith(b"basic")
            if not is_open and origin not in (f"http://{host}", f"https://{host}", *self._origins):
                raise Forbidden(
                    "foreign_origin",
                    f"A page from the Origin {origin[:80]!r} may not write here. "
                    "SSANOVA_ALLOWED_ORIGINS lists those that may.",
                )
        if not self._ring.required or path in OPEN_PATHS:
            return None
        granted = self._ring.scope_of(_key_in(headers.get(b"authorization", b"")))
        if granted is None:
            raise Unauthorized(
                "invalid_key" if b"authorization" in headers else "missing_key",
                "This needs a valid API key, in `Authorization: Bearer KEY` or as the Basic password.",
            )
        if granted == keys.Scope.PREDICT and not (scope["method"] == "POST" and PREDICT_PATH.fullmatch(path)):
            raise Forbidden("insufficient_scope", "A key with the scope `predict` can only predict. Use a `full` key.")
        return granted


def is_loopback(name: str) -> bool:
    try:
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


@lru_cache(maxsize=16)
def _names_loopback(host: str) -> bool:
    parts = re.fullmatch(r"(?:\[([^\]]+)\]|([^:]+))(?::\d*)?", host)
    return parts is not None and is_loopback(parts[1] or parts[2])


def _key_in(authorization: bytes) -> bytes:
    scheme, _, credentials = authorization.partition(b" ")
    if scheme.lower() != b"basic":
        return credentials.strip() if scheme.lower() == b"bearer" else b""
    try:
        return base64.b64decode(credentials).partition(b":")[2]
    except binascii.Error:
        return b""

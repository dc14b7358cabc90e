"""A request as the routes should see it: under the service's path prefix, and with HEAD as GET."""

from http import HTTPMethod

from starlette.routing import Match
from starlette.types import ASGIApp, Receive, Scope, Send


class Routing:
    """A proxy may pass the prefix on or strip it. The server leaves the body out of its reply to HEAD."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            if scope["method"] == "HEAD":
                scope["method"] = "GET"
            if prefix := self._prefix:
                scope["root_path"] = prefix
                if not f"{scope['path']}/".startswith(f"{prefix}/"):
                    scope["path"] = prefix + scope["path"]
        await self._app(scope, receive, send)


def route_path(scope: Scope) -> str:
    """The path without the prefix."""
    return scope["path"].removeprefix(scope.get("root_path", ""))


def location(scope: Scope, path: str) -> str:
    """The path as a client must ask for it."""
    return scope.get("root_path", "") + path


def allowed_methods(scope: Scope) -> list[str]:
    """Of all routes that have this path. Starlette names only the first one's."""

    def is_allowed(method: str) -> bool:
        asked = {key: scope[key] for key in ("type", "path", "root_path", "headers") if key in scope}
        asked["method"] = "GET" if method == "HEAD" else method
        return any(route.matches(asked)[0] == Match.FULL for route in scope["app"].routes)

    return list(filter(is_allowed, HTTPMethod.__members__))

"""Runs the application on uvicorn."""

import ipaddress
import socket

import uvicorn

from ssanova_service.app import create_app
from ssanova_service.backend import Backend
from ssanova_service.errors import ServiceError
from ssanova_service.runtime import Runtime

_DRAIN_SECONDS = 20


def require_loopback(host: str) -> None:
    try:
        allowed = host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        allowed = False
    if not allowed:
        raise ServiceError(
            "not_loopback",
            f"The service has no authentication, so anyone who can reach {host or 'this machine'} could read and "
            "delete its data. Listen on 127.0.0.1, or add --no-auth to accept that.",
        )


def serve(backend: Backend, host: str, port: int, workers: int, access_log: bool) -> None:
    runtime = Runtime(backend, workers)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            runtime.waiters.close()
            await super().shutdown(sockets)

    app = create_app(runtime)
    Server(uvicorn.Config(app, host, port, access_log=access_log, timeout_graceful_shutdown=_DRAIN_SECONDS)).run()

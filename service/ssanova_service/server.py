"""Runs the application on uvicorn."""

import gc
import ipaddress
import socket
import sys

import uvicorn
from threadpoolctl import threadpool_limits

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
    # A large batch's thread must hand the GIL back well within a single row's time, and leave the other cores alone.
    sys.setswitchinterval(0.0005)
    threadpool_limits(1, user_api="blas")

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            runtime.waiters.close()
            await super().shutdown(sockets)

    app = create_app(runtime)
    gc.freeze()
    Server(uvicorn.Config(app, host, port, access_log=access_log, timeout_graceful_shutdown=_DRAIN_SECONDS)).run()

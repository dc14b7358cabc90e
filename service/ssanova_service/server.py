"""Runs the application on uvicorn."""

import gc
import socket
import sys

import uvicorn
from threadpoolctl import threadpool_limits

from ssanova_service.app import create_app
from ssanova_service.backend import Backend
from ssanova_service.errors import ServiceError
from ssanova_service.keys import service as keys
from ssanova_service.runtime import Runtime
from ssanova_service.web.guard import is_loopback

# For the requests in progress.
_DRAIN_SECONDS = 20


def prepare_access(backend: Backend, host: str, no_auth: bool) -> None:
    keys.adopt_setting(backend)
    if not (no_auth or is_loopback(host) or keys.list_keys(backend)):
        raise ServiceError(
            "not_loopback",
            f"The service has no API key, so anyone who can reach {host or 'this machine'} could read and delete its "
            "data. Make one with `ssanova keys create`, set SSANOVA_API_KEY, or add --no-auth to accept that.",
        )


def serve(backend: Backend, host: str, port: int, workers: int, any_host: bool, log_all: bool) -> None:
    runtime = Runtime(backend, workers)
    # A large batch's thread must hand the GIL back well within a single row's time, and leave the other cores alone.
    sys.setswitchinterval(0.0005)
    threadpool_limits(1, user_api="blas")

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            runtime.waiters.close()
            await super().shutdown(sockets)
            # uvicorn goes on to raise SIGTERM again, and then nothing else runs.
            backend.close()

    app = create_app(runtime, any_host, log_all)
    gc.freeze()
    config = uvicorn.Config(
        app,
        host,
        port,
        access_log=False,
        log_config=None,
        timeout_keep_alive=backend.settings.keep_alive_seconds,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
    )
    Server(config).run()

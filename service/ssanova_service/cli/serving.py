"""The commands that run the service."""

import logging
from contextlib import suppress
from typing import Annotated

import typer

from ssanova_service.cli.backends import DataDir, migrated, tell

logger = logging.getLogger(__name__)


def serve(
    host: Annotated[str, typer.Option(help="Any address but loopback needs a key or `--no-auth`.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    workers: Annotated[
        int | None, typer.Option(min=0, help="How many fits run here at once. By default 1, or 0 with a broker.")
    ] = None,
    no_auth: Annotated[
        bool, typer.Option("--no-auth", help="Until a key is created, allow anyone who can reach the address.")
    ] = False,
    access_log: Annotated[bool, typer.Option(help="Log every prediction and health check too.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Migrate the database, then run the API and its fit workers."""
    from ssanova_service import server

    with migrated(data_dir, logger.info) as backend, suppress(KeyboardInterrupt):
        server.prepare_access(backend, host, no_auth)
        count = int(backend.settings.broker_url is None) if workers is None else workers
        server.serve(backend, host, port, count, no_auth, access_log)


def worker(
    workers: Annotated[int, typer.Option(min=1, help="How many fits run at once.")] = 1, data_dir: DataDir = None
) -> None:
    """Run a Celery worker, for the API processes that share its database, broker and file store."""
    from ssanova_service.workers.standalone import run_worker

    with migrated(data_dir, logger.info) as backend:
        run_worker(backend, workers)


def migrate(data_dir: DataDir = None) -> None:
    """Bring the database to the newest schema."""
    with migrated(data_dir):
        tell("The schema is up to date.")

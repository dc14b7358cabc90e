"""The commands that use the service's database. They import the server late, so that the others start sooner."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ssanova_service.errors import Unavailable
from ssanova_service.logs import configure_logs
from ssanova_service.settings import Settings

if TYPE_CHECKING:
    from ssanova_service.backend import Backend

DataDir = Annotated[
    Path | None,
    typer.Option(file_okay=False, help="Holds the database and the files. By default, your data folder for ssanova."),
]


def serve(
    host: Annotated[str, typer.Option(help="Any address but loopback needs `--no-auth`.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    workers: Annotated[int, typer.Option(min=0, help="How many fits run at once. 0 runs none.")] = 1,
    no_auth: Annotated[bool, typer.Option("--no-auth", help="Let in anyone who can reach the address.")] = False,
    access_log: Annotated[bool, typer.Option(help="Log every request.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Migrate the database, then run the API and its fit workers."""
    from ssanova_service import server

    if not no_auth:
        server.require_loopback(host)
    with _migrated(data_dir) as backend, suppress(KeyboardInterrupt):
        server.serve(backend, host, port, workers, access_log)


def migrate(data_dir: DataDir = None) -> None:
    """Bring the database to the newest schema."""
    with _migrated(data_dir):
        typer.echo("The schema is up to date.", err=True)


@contextmanager
def _migrated(data_dir: Path | None) -> Iterator["Backend"]:
    from sqlalchemy.exc import ArgumentError, DatabaseError

    from ssanova_service.backend import Backend
    from ssanova_service.db.migrate import migrate

    configure_logs()
    try:
        backend = Backend(Settings() if data_dir is None else Settings(data_dir=data_dir))
    except (ArgumentError, ImportError) as error:
        raise Unavailable("invalid_database_url", f"SSANOVA_DATABASE_URL cannot be used: {error}.") from error
    with closing(backend):
        typer.echo(f"Database: {backend.database.name}", err=True)
        try:
            migrate(backend.database)
        except DatabaseError as error:
            raise Unavailable("database_unavailable", f"The database cannot be used: {error.orig}") from error
        yield backend

"""Opening the service's database for a command. The imports are late, so that other commands start sooner."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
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


def tell(text: str) -> None:
    typer.echo(text, err=True)


@contextmanager
def migrated(data_dir: Path | None, announce: Callable[[str], None] = tell) -> Iterator["Backend"]:
    from sqlalchemy.exc import ArgumentError, DatabaseError

    from ssanova_service.backend import Backend
    from ssanova_service.db.migrate import migrate

    configure_logs()
    try:
        backend = Backend(Settings() if data_dir is None else Settings(data_dir=data_dir))
    except ArgumentError as error:
        raise Unavailable("invalid_database_url", f"SSANOVA_DATABASE_URL cannot be used: {error}.") from error
    except ImportError as error:
        raise Unavailable("no_driver", f"SSANOVA_DATABASE_URL needs ssanova's extra `production`: {error}.") from error
    with closing(backend):
        announce(f"Database: {backend.database.name}")
        try:
            migrate(backend.database)
        except DatabaseError as error:
            raise Unavailable("database_unavailable", f"The database cannot be used: {error.orig}") from error
        yield backend

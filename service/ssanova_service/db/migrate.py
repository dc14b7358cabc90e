"""Brings a database to the newest schema."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import func, select

from ssanova_service.db.database import Database
from ssanova_service.errors import Conflict

_LOCK = int.from_bytes(b"ssanova")


def migrate(database: Database) -> None:
    """In one transaction under a lock, so that processes which start together take turns."""
    config = Config()
    config.set_main_option("script_location", str(_scripts()).replace("%", "%%"))
    with database.write() as connection:
        if connection.dialect.name == "postgresql":
            connection.execute(select(func.pg_advisory_xact_lock(_LOCK)))
        config.attributes["connection"] = connection
        try:
            command.upgrade(config, "head")
        except CommandError as error:
            detail = f"{database.name} has a schema that this version does not know ({error}). Upgrade ssanova."
            raise Conflict("unknown_schema", detail) from error


def _scripts() -> Path:
    """The wheel carries the checkout's `alembic` folder inside the package."""
    package = Path(__file__).parents[1]
    shipped = package / "migrations"
    return shipped if shipped.is_dir() else package.parents[1] / "alembic"

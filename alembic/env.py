"""Runs migrations on the service's connection or, under the `alembic` command, on the database of the settings."""

from contextlib import nullcontext

from alembic import context

from ssanova_service.backend import Backend
from ssanova_service.db.tables import metadata
from ssanova_service.settings import Settings

given = context.config.attributes.get("connection")
with nullcontext(given) if given is not None else Backend(Settings()).database.write() as connection:
    context.configure(connection=connection, target_metadata=metadata, render_as_batch=True, transactional_ddl=True)
    context.run_migrations()

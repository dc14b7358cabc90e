from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from ssanova_service.db.database import Database
from ssanova_service.db.migrate import migrate
from ssanova_service.db.tables import metadata
from ssanova_service.errors import Conflict


def differences(database):
    with database.read() as connection:
        return compare_metadata(MigrationContext.configure(connection), metadata)


def test_the_migrations_make_the_declared_schema(backend):
    assert differences(backend.database) == []


def test_migrations_that_start_together_take_turns(tmp_path):
    databases = [Database(f"sqlite:///{tmp_path}/shared.db") for _ in range(3)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(migrate, databases))
    assert differences(databases[0]) == []
    for database in databases:
        database.close()


def test_a_schema_from_a_newer_version_asks_for_an_upgrade(backend):
    with backend.database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(Conflict, match="Upgrade ssanova"):
        migrate(backend.database)

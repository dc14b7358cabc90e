import subprocess
import sys
from contextlib import closing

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


def test_processes_that_migrate_together_take_turns(tmp_path, place):
    url = place.get("database_url", f"sqlite:///{tmp_path}/shared.db")
    # Each is ready to go before any is let go.
    script = "import sys; from ssanova_service.db import database, migrate; print(flush=True); input(); "
    command = [sys.executable, "-c", script + "migrate.migrate(database.Database(sys.argv[1]))", url]
    processes = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        process.stdin.write(b"\n")
    for process in processes:
        process.communicate()
    assert [process.returncode for process in processes] == [0, 0]
    with closing(Database(url)) as database:
        assert differences(database) == []


def test_a_schema_from_a_newer_version_asks_for_an_upgrade(backend):
    with backend.database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(Conflict, match="Upgrade ssanova"):
        migrate(backend.database)

"""The databases as teams have them: behind a pool, old, copied, and with very large models."""

import hashlib
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import insert, make_url, text

from ssanova import Model
from ssanova_service.backend import Backend
from ssanova_service.db import migrate
from ssanova_service.db.tables import models
from ssanova_service.ids import new_id
from ssanova_service.models import service
from ssanova_service.settings import Settings
from tests.service.programs import CONDA, listening, program
from tests.service.support import free_port, ok, outcome, sample, serving, submit, upload
from tests.service.workers.support import SLOW, ends_with_one_model, running

on_cluster = pytest.mark.parametrize("new_place", ["cluster"], indirect=True)

POOL = """
[databases]
pooled = host={url.host} port={url.port} dbname={url.database} user={url.username} {password} connect_query='SET search_path = {schema}'
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 3
server_round_robin = 1
"""  # noqa: E501


def schema_of(url):
    return url.query["options"].partition("=")[2]


@pytest.mark.slow
@on_cluster
def test_fits_succeed_behind_pgbouncer_and_leave_nothing_in_its_sessions(tmp_path, place):
    url, port = make_url(place["database_url"]), free_port()
    password = f"password={url.password}" if url.password else ""
    place["database_url"] = f"postgresql://anyone@127.0.0.1:{port}/pooled"
    with tempfile.NamedTemporaryFile("w") as file:
        print(POOL.format(url=url, port=port, password=password, schema=schema_of(url)), file=file, flush=True)
        # It refuses to run as root.
        as_user = ["--user", "nobody"] if os.geteuid() == 0 else []
        with (
            listening(port, program("pgbouncer"), *as_user, file.name),
            serving(tmp_path, workers=2, **place) as server,
            ThreadPoolExecutor(6) as pool,
        ):
            client, dataset_id = server.client, upload(server.client, sample(500))
            fits = list(pool.map(lambda seed: outcome(client, submit(client, dataset_id, seed=seed)), range(24)))
            assert [(fit["status"], fit["attempts"]) for fit in fits] == [("succeeded", 1)] * 24
            left = "SELECT current_setting('idle_in_transaction_session_timeout'), count(*) FROM pg_prepared_statements"
            with psycopg.connect(place["database_url"], autocommit=True, prepare_threshold=None) as connection:
                assert {connection.execute(left).fetchone() for _ in range(12)} == {("0", 0)}
    assert '"error"' not in server.log.read_text()


def test_after_a_clean_stop_a_copy_of_the_database_file_has_everything(tmp_path):
    with serving(tmp_path) as server:
        outcome(server.client, submit(server.client, upload(server.client, sample(300))))
    assert [path.name for path in (tmp_path / "data").glob("ssanova.db*")] == ["ssanova.db"]
    with closing(sqlite3.connect(shutil.copy(tmp_path / "data" / "ssanova.db", tmp_path / "copy.db"))) as copy:
        assert copy.execute("SELECT count(*) FROM models").fetchone() == (1,)


@pytest.mark.slow
def test_fits_run_and_recover_on_sqlite_without_returning(tmp_path, monkeypatch):
    # A Python that was built for a newer SQLite asks for two functions that it will not call.
    stubs = "void sqlite3_serialize(void) {} void sqlite3_deserialize(void) {}"
    subprocess.run(
        [program("cc"), "-shared", "-o", tmp_path / "stubs.so", "-xc", "-"], input=stubs, text=True, check=True
    )
    monkeypatch.setenv("LD_PRELOAD", f"{CONDA}/lib/libsqlite3.so {tmp_path}/stubs.so")
    asking = [sys.executable, "-c", "import sqlite3; print(sqlite3.sqlite_version)"]
    if not subprocess.check_output(asking, text=True).startswith("3.34"):
        pytest.skip("SQLite 3.34 cannot be loaded. `.ci/prepare` installs it.")
    with serving(tmp_path) as server:
        fit_id = running(server.client, submit(server.client, upload(server.client, sample(5000)), **SLOW))
        server.workers()[0].kill()
        assert ends_with_one_model(server.client, fit_id)["attempts"] == 2


def test_a_file_of_several_parts_comes_back_whole_by_id_and_by_alias(idle, model_file, monkeypatch):
    monkeypatch.setattr(service, "_PART_BYTES", 1000)
    model_id = ok(idle.post("/v1/models/import", content=model_file), 201)["id"]
    ok(idle.put("/v1/aliases/live", json={"model_id": model_id}))
    for ref in (model_id, "live"):
        assert idle.get(f"/v1/models/{ref}/export").content == Model.from_bytes(model_file).to_bytes()


@pytest.mark.parametrize(
    ("new_place", "mebibytes"),
    [("local", 40), ("cluster", 40), pytest.param("cluster", 520, marks=pytest.mark.slow)],
    indirect=["new_place"],
)
def test_a_large_model_is_returned_and_dumped_whether_it_is_new_or_migrated(tmp_path, place, model_file, mebibytes):
    content, old, new = os.urandom(1 << 20)[1:] * mebibytes, new_id("mdl"), new_id("mdl")
    with closing(Backend(Settings(data_dir=tmp_path, **place))) as backend:
        with backend.database.write() as connection:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(Path(__file__).parents[3] / "alembic"))
            command.upgrade(config, "0002")
            row = {"id": old, "formula": "y ~ x", "variables": {}, "n": 1, "selector": "gcv", "diagnostics": {}}
            connection.execute(insert(models), row)
            connection.execute(text("INSERT INTO model_files VALUES (:id, :content)"), {"id": old, "content": content})
        migrate.migrate(backend.database)
        with backend.database.write() as connection:
            service.insert_model(connection, new, Model.from_bytes(model_file), content)
        for model_id in (old, new):
            assert hashlib.sha1(service.get_file(backend, model_id)[1]).digest() == hashlib.sha1(content).digest()
    if place:
        dump = [program("pg_dump"), "--schema", schema_of(make_url(place["database_url"])), place["database_url"]]
        subprocess.run(dump, stdout=subprocess.DEVNULL, check=True)

"""No file outlasts its dataset, and none is removed while anything may need it."""

import shutil
from contextlib import closing

import pytest
from sqlalchemy import update

from ssanova_service.backend import Backend
from ssanova_service.datasets import loose_files, service
from ssanova_service.datasets.store_mark import mark_store, sees_marked_store
from ssanova_service.db import tables
from ssanova_service.errors import StoreRefusal
from ssanova_service.workers.job import run_fit
from tests.service.support import ok, problem, sample, submit, upload


class Crash(BaseException):
    """No handler clears up after it."""


def crash(*_):
    raise Crash


def age(backend, seconds):
    with backend.database.write() as connection:
        connection.execute(update(tables.loose_files).values(expires=tables.loose_files.c.expires - seconds))


@pytest.fixture
def stored(backend, monkeypatch):
    keys, put = [], backend.store.put
    monkeypatch.setattr(backend.store, "put", lambda key, source: (keys.append(key), put(key, source)))
    return keys


def test_the_sweep_removes_what_a_crash_left_and_nothing_else(backend, idle, stored, tmp_path, monkeypatch):
    upload(idle, sample(5))
    deleted = upload(idle, sample(5))
    for name in ("table.csv", "foreign"):
        (tmp_path / name).write_text("x\n1\n")
    with monkeypatch.context() as patch:
        patch.setattr(loose_files, "arrived", crash)
        patch.setattr(backend.store, "delete", crash)
        with pytest.raises(Crash):
            service.create_dataset(backend, tmp_path / "table.csv", None, service.ParseOptions())
        with pytest.raises(Crash):
            service.delete_dataset(backend, deleted)
    backend.store.put("ds_of_another_database.parquet", tmp_path / "foreign")
    loose_files.sweep(backend)
    assert list(map(backend.store.has, stored)) == [True, False, True, True]
    age(backend, 2 * loose_files.PUT_SECONDS)
    loose_files.sweep(backend)
    assert list(map(backend.store.has, stored)) == [True, False, False, True]


def test_a_file_that_the_sweep_may_take_gets_no_row(backend, idle, stored, monkeypatch):
    put = backend.store.put
    monkeypatch.setattr(backend.store, "put", lambda *given: (put(*given), age(backend, loose_files.PUT_SECONDS)))
    assert "6 hours" in problem(idle.post("/v1/datasets", content="x\n1\n"), 503)["detail"]
    assert (ok(idle.get("/v1/datasets"))["items"], backend.store.has(stored[0])) == ([], False)


def test_a_store_is_known_by_its_mark(backend, idle, stored, tmp_path):
    assert not sees_marked_store(backend)
    for _ in range(2):
        mark_store(backend)
    assert sees_marked_store(backend)
    assert len(stored) == 1
    url = backend.settings.database_url or backend.database.name
    elsewhere = {"database_url": url, "storage_url": None, "data_dir": tmp_path / "elsewhere"}
    with closing(Backend(backend.settings.model_copy(update=elsewhere))) as other:
        with pytest.raises(StoreRefusal, match="cannot see the API's datasets"):
            sees_marked_store(other)
        key = service.file_key(upload(idle, sample(5)))
        with pytest.raises(StoreRefusal, match="datasets are kept in"):
            mark_store(other)
        assert sees_marked_store(backend)
        assert not other.sees_files.is_set()
        with backend.store.local(key) as path:
            other.store.put(key, shutil.copy(path, tmp_path / key))
        mark_store(other)
        assert sees_marked_store(other)


def test_a_fit_whose_file_is_missing_says_where_it_looked(backend, idle, stored):
    fit_id = submit(idle, upload(idle, sample(300)))
    backend.store.delete(stored[0])
    run_fit(backend, fit_id, "worker")
    assert f"is not in {backend.store.name}" in ok(idle.get(f"/v1/fits/{fit_id}"))["error"]["detail"]

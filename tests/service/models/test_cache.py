import pytest

from ssanova_service.models.cache import ModelCache
from ssanova_service.settings import Settings
from tests.service.support import ROW, ok


@pytest.fixture
def ids(idle, model_file):
    return [ok(idle.post("/v1/models/import", content=model_file), 201)["id"] for _ in range(3)]


def test_a_few_rows_of_a_cached_model_need_no_database_and_no_thread(idle, backend, ids, monkeypatch):
    first = ok(idle.post(f"/v1/models/{ids[0]}/predict", json={"rows": [ROW]}))
    monkeypatch.setattr(backend, "database", None)
    monkeypatch.setattr("anyio.to_thread.run_sync", None)
    assert ok(idle.post(f"/v1/models/{ids[0]}/predict", json={"rows": [ROW]})) == first


def test_the_model_used_longest_ago_makes_room(backend, ids, model_file):
    backend.settings = Settings(model_cache_bytes=int(2.5 * len(model_file)))
    cache = ModelCache(backend)
    for index in (0, 1, 0, 2):
        cache.load(ids[index])
    assert [cache.peek(one) is not None for one in ids] == [True, False, True]


def test_a_model_that_another_process_deleted_is_forgotten(idle, backend, ids):
    other = ModelCache(backend)
    for one in ids:
        other.load(one)
    idle.delete(f"/v1/models/{ids[0]}")
    other.refresh()
    assert [other.peek(one) is not None for one in ids] == [False, True, True]

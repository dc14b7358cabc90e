import pytest

from tests.service.support import ROW, ok, problem


@pytest.fixture
def ids(idle, model_file):
    return [ok(idle.post("/v1/models/import", content=model_file), 201)["id"] for _ in range(2)]


def test_an_alias_stands_for_the_model_that_it_was_last_given(idle, ids):
    for model_id in ids:
        alias = ok(idle.put("/v1/aliases/live.v-1", json={"model_id": model_id}))
        assert ok(idle.get("/v1/aliases/live.v-1")) == alias
        assert ok(idle.post("/v1/models/live.v-1/predict", json={"rows": [ROW]}))["model_id"] == model_id
        model = ok(idle.get("/v1/models/live.v-1"))
        assert (model["id"], model["aliases"]) == (model_id, ["live.v-1"])
    assert ok(idle.get("/v1/models/live.v-1/diagnostics"))["n"] == 2000
    assert ids[1] in idle.get("/v1/models/live.v-1/export").headers["content-disposition"]


def test_a_model_is_deleted_only_by_id_and_only_when_no_alias_points_to_it(idle, ids):
    idle.put("/v1/aliases/live", json={"model_id": ids[0]})
    assert "'live'" in problem(idle.delete(f"/v1/models/{ids[0]}"), 409)["detail"]
    problem(idle.delete("/v1/models/live"), 404)
    assert idle.delete("/v1/aliases/live").status_code == 204
    for response in (idle.get("/v1/aliases/live"), idle.delete("/v1/aliases/live"), idle.get("/v1/models/live")):
        problem(response, 404)
    assert idle.delete(f"/v1/models/{ids[0]}").status_code == 204


def test_a_bad_name_or_model_is_refused(idle, ids):
    for name in (ids[1], "a b", "%00", "-a", "a" * 256):
        assert problem(idle.put(f"/v1/aliases/{name}", json={"model_id": ids[0]}), 422)["code"] == "invalid_alias"
    assert problem(idle.put("/v1/aliases/live", json={"model_id": "live"}), 404)["code"] == "model_not_found"


def test_aliases_are_listed_in_pages(idle, ids):
    for name in "abc":
        idle.put(f"/v1/aliases/{name}", json={"model_id": ids[0]})
    first = ok(idle.get("/v1/aliases?limit=2"))
    rest = ok(idle.get("/v1/aliases", params={"cursor": first["next_cursor"]}))
    assert [alias["name"] for alias in first["items"] + rest["items"]] == ["c", "b", "a"]

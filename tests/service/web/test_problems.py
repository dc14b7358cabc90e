import errno

import pytest

from tests.service.support import problem


@pytest.mark.parametrize("kind", ["dataset", "fit", "model"])
@pytest.mark.parametrize("ref", ["nothing", "%00", "mdl_" + "0" * 26])
def test_an_unknown_id_is_a_404_that_names_its_kind(api, kind, ref):
    assert problem(api.get(f"/v1/{kind}s/{ref}"), 404)["code"] == f"{kind}_not_found"


def test_unknown_routes_and_methods_are_problems_too(api):
    assert "/docs" in problem(api.get("/v2/models"), 404)["detail"]
    assert problem(api.put("/healthz"), 405)["code"] == "method_not_allowed"


def test_a_body_that_is_not_json_says_what_to_send(api):
    assert "Content-Type" in problem(api.post("/v1/fits", data={"formula": "y ~ x"}), 422)["detail"]
    broken = api.post("/v1/fits", content='{"formula": ', headers={"content-type": "application/json"})
    assert "not valid JSON" in problem(broken, 422)["detail"]
    latin = api.post(
        "/v1/fits", content='{"formula": "é"}'.encode("latin-1"), headers={"content-type": "application/json"}
    )
    assert "UTF-8" in problem(latin, 422)["detail"]


@pytest.mark.parametrize(("error", "status"), [(OSError(errno.ENOSPC, "private"), 507), (KeyError("private"), 500)])
def test_a_fault_while_storing_shows_no_internals_and_leaves_nothing(idle, backend, monkeypatch, error, status):
    def put(key, source):
        raise error

    monkeypatch.setattr(backend.store, "put", put)
    assert "private" not in problem(idle.post("/v1/datasets", content="x\n1\n"), status)["detail"]
    assert idle.get("/v1/datasets").json()["items"] == []
    assert not list(backend.scratch_dir.iterdir())

import pytest

from ssanova_service.models import service
from tests.service.support import ok, problem

ORIGIN = {"origin": "https://app.example"}


def test_head_answers_as_get_does_without_a_body(api, model_id):
    for path in ("/healthz", "/readyz", "/", f"/v1/models/{model_id}/export", "/v1/models/none"):
        head, get = api.head(path), api.get(path)
        assert (head.status_code, head.headers["content-type"]) == (get.status_code, get.headers["content-type"])
        assert (head.content, int(head.headers["content-length"])) == (b"", len(get.content))


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/v1/datasets/any", {"GET", "HEAD", "DELETE"}),
        ("/v1/aliases/any", {"GET", "HEAD", "PUT", "DELETE"}),
        ("/v1/fits", {"GET", "HEAD", "POST"}),
        ("/v1/models/any/predict", {"POST"}),
    ],
)
def test_allow_names_every_method_of_the_path(idle, path, allowed):
    refused = idle.patch(path)
    problem(refused, 405)
    assert set(refused.headers["allow"].split(", ")) == allowed


@pytest.mark.parametrize("settings", [{"allowed_origins": "*"}])
def test_a_star_lets_any_origin_write_but_not_with_the_browsers_password(idle):
    assert idle.options("/v1/datasets", headers=ORIGIN | {"access-control-request-method": "POST"}).is_success
    written = idle.post("/v1/datasets", content="x\n1\n", headers=ORIGIN)
    ok(written, 201)
    assert written.headers["access-control-allow-origin"] == "*"
    assert problem(idle.post("/v1/datasets", headers=ORIGIN, auth=("", "key")), 403)["code"] == "foreign_origin"


@pytest.mark.parametrize("settings", [{"allowed_origins": ORIGIN["origin"]}])
def test_a_page_can_read_an_internal_error(idle, monkeypatch):
    monkeypatch.setattr(service, "list_models", lambda *_: 1 / 0)
    failed = idle.get("/v1/models", headers=ORIGIN)
    problem(failed, 500)
    assert failed.headers["access-control-allow-origin"] == ORIGIN["origin"]
    assert failed.headers["x-request-id"]

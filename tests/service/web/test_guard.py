import asyncio
import re

import pytest
from fastapi.testclient import TestClient

from ssanova_service.app import create_app
from ssanova_service.keys import service
from tests.service.support import ROW, ok, problem, sample, upload


@pytest.fixture
def key(backend, runtime):
    def make(scope="full"):
        secret = service.create_key(backend, scope)[1]
        runtime.keys.refresh()
        return secret

    return make


def bearer(key):
    return {"authorization": f"Bearer {key}"}


def test_once_a_key_is_made_every_route_but_the_health_checks_needs_one(idle, key):
    routes = [(method, path) for path, methods in ok(idle.get("/openapi.json"))["paths"].items() for method in methods]
    secret = key()
    for method, path in [*routes, ("get", "/docs"), ("get", "/openapi.json"), ("get", "/nowhere")]:
        response = idle.request(method, re.sub(r"{\w+}", "x", path))
        assert response.status_code == (200 if path in ("/healthz", "/readyz") else 401), path
    assert response.headers.get_list("www-authenticate") == ['Basic realm="ssanova"', "Bearer"]
    for wrong in ("Bearer wrong", "Bearer", f"Token {secret}", "Basic !", f"Basic {secret}"):
        assert problem(idle.get("/v1/models", headers={"authorization": wrong}), 401)["code"] == "invalid_key"
    ok(idle.get("/v1/models", headers=bearer(secret)))
    ok(idle.get("/v1/models", auth=("anyone", secret)))


def test_the_key_is_checked_before_the_body_is_read(idle, key):
    key()
    sent = []

    async def receive():
        raise AssertionError("the body was read")

    async def send(message):
        sent.append(message)

    scope = {"type": "http", "method": "POST", "path": "/v1/datasets", "query_string": b"", "headers": []}
    asyncio.run(idle.app(scope, receive, send))
    assert sent[0]["status"] == 401


def test_a_predict_key_can_only_predict_and_not_from_a_dataset(idle, key, model_file):
    model = f"/v1/models/{ok(idle.post('/v1/models/import', content=model_file), 201)['id']}"
    dataset_id, headers = upload(idle, sample(5)), bearer(key("predict"))
    for _ in range(2):
        ok(idle.post(f"{model}/predict", json={"rows": [ROW]}, headers=headers))
    problem(idle.post(f"{model}/predict", json={"rows": [ROW]}), 401)
    problem(idle.post(f"{model}/predict", json={"dataset_id": dataset_id}, headers=headers), 403)
    for method, path in (("get", model), ("delete", model), ("get", f"{model}/export"), ("post", "/v1/fits")):
        assert problem(idle.request(method, path, headers=headers), 403)["code"] == "insufficient_scope"


@pytest.mark.parametrize("settings", [{"api_key": "from-the-environment"}])
def test_keys_are_stored_hashed_and_revoking_the_last_keeps_the_door_shut(idle, backend, runtime):
    service.adopt_setting(backend)
    runtime.keys.refresh()
    ok(idle.get("/v1/models", headers=bearer("from-the-environment")))
    (row,) = service.list_keys(backend)
    assert "from-the-environment" not in str(dict(row))
    service.revoke_key(backend, row["id"])
    service.adopt_setting(backend)
    restarted = TestClient(create_app(type(runtime)(backend, 0), any_host=True))
    for headers in ({}, bearer("from-the-environment")):
        problem(restarted.get("/v1/models", headers=headers), 401)


def test_a_foreign_host_is_refused_until_there_is_a_key_or_no_auth(idle, runtime, key):
    for host in ("localhost:8000", "127.0.0.1", "[::1]:80"):
        ok(idle.get("/v1/models", headers={"host": host}))
    for host in ("app.example", "localhost.example", "127.0.0.1.example:80", ""):
        assert problem(idle.get("/v1/models", headers={"host": host}), 403)["code"] == "foreign_host"
    ok(TestClient(create_app(runtime, any_host=True)).get("/v1/models", headers={"host": "app.example"}))
    ok(idle.get("/v1/models", headers={"host": "app.example", **bearer(key())}))


@pytest.mark.parametrize("settings", [{"allowed_origins": "https://app.example/, https://b.example"}])
def test_a_write_from_a_foreign_origin_is_refused_even_with_a_key(idle, key):
    headers = bearer(key())

    def write(origin):
        return idle.post("/v1/datasets", content="x\n1\n", headers={**headers, "origin": origin})

    for origin in ("https://other.example", "null", "http://localhost:3000"):
        assert problem(write(origin), 403)["code"] == "foreign_origin"
    ok(write("http://localhost"), 201)
    listed = write("https://app.example")
    assert (listed.status_code, listed.headers["access-control-allow-origin"]) == (201, "https://app.example")

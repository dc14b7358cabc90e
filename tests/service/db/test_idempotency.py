import secrets
from concurrent.futures import ThreadPoolExecutor

from tests.service.support import encode, ok, outcome, problem, sample


def at_once(call):
    with ThreadPoolExecutor(4) as pool:
        return {response.raise_for_status().json()["id"] for response in pool.map(lambda _: call(), range(4))}


def test_a_repeated_upload_gives_the_same_dataset(api):
    headers, content = {"Idempotency-Key": secrets.token_hex()}, encode(sample(500), "csv")
    assert len(at_once(lambda: api.post("/v1/datasets", files={"file": content}, headers=headers))) == 1
    for other in (
        {"files": {"file": content + b"1,1,a,1\n"}},
        {"files": {"file": content}, "params": {"decimal": "."}},
    ):
        assert problem(api.post("/v1/datasets", headers=headers, **other), 422)["code"] == "idempotency_key_reused"


def test_a_repeated_fit_gives_the_same_fit_as_it_is_now(api, dataset_id):
    headers, request = {"Idempotency-Key": secrets.token_hex()}, {"dataset_id": dataset_id, "formula": "y ~ x"}
    (fit_id,) = at_once(lambda: api.post("/v1/fits", json=request, headers=headers))
    assert outcome(api, fit_id) == ok(api.post("/v1/fits", json=request, headers=headers), 202)
    problem(api.post("/v1/fits", json={**request, "seed": 1}, headers=headers), 422)

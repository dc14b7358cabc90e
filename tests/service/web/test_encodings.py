import gzip
import json
import zlib

import httpx
import pytest

from tests.service.support import FORMULA, ROW, encode, ok, problem, sample

GZIP = {"content-encoding": "gzip", "content-type": "application/json"}


def trickled(content):
    """In pieces that double, from a single byte."""
    return (content[2**power - 1 : 2 ** (power + 1) - 1] for power in range(len(content).bit_length()))


@pytest.mark.parametrize(
    ("encoding", "pack"),
    [
        ("gzip", gzip.compress),
        ("GZIP", lambda content: gzip.compress(content[:9]) + gzip.compress(content[9:])),
        ("deflate", zlib.compress),
        ("gzip", bytes),
        ("utf-8", bytes),
    ],
)
def test_every_kind_of_body_may_be_compressed(api, model_id, model_file, encoding, pack):
    def post(path, content, kind="application/json"):
        return api.post(
            path, content=trickled(pack(content)), headers={"content-encoding": encoding, "content-type": kind}
        )

    table = encode(sample(30_000), "csv")
    form = httpx.Request("POST", "/", files={"file": table})
    for dataset in (
        post("/v1/datasets", table, "text/csv"),
        post("/v1/datasets", form.read(), form.headers["content-type"]),
    ):
        assert ok(dataset, 201)["n_rows"] == 30_000
    ok(post("/v1/fits", json.dumps({"dataset_id": dataset.json()["id"], "formula": FORMULA}).encode()), 202)
    ok(post("/v1/models/import", model_file, "application/octet-stream"), 201)
    predict, request = f"/v1/models/{model_id}/predict", {"rows": [ROW]}
    assert ok(post(predict, json.dumps(request).encode())) == ok(api.post(predict, json=request))
    assert len(ok(post(predict, table, "text/csv"))["predictions"]) == 30_000


def test_a_small_compressed_prediction_of_a_loaded_model(api, model_id):
    predict, request = f"/v1/models/{model_id}/predict", {"rows": [ROW]}
    plain = ok(api.post(predict, json=request))
    assert ok(api.post(predict, content=gzip.compress(json.dumps(request).encode()), headers=GZIP)) == plain


@pytest.mark.parametrize("settings", [{"max_decompressed_bytes": 1 << 21}])
@pytest.mark.parametrize(("path", "limit"), [("fits", "MAX_REQUEST_BYTES"), ("datasets", "MAX_DECOMPRESSED_BYTES")])
def test_a_limit_holds_for_what_the_body_grows_to(idle, path, limit):
    assert (
        limit in problem(idle.post(f"/v1/{path}", content=gzip.compress(bytes(5 << 20)), headers=GZIP), 413)["detail"]
    )


def test_a_damaged_or_unknown_encoding_is_named(idle):
    packed = gzip.compress(b'{"formula": "y ~ x"}')
    for content in (packed[:-5], packed[:-5] + b"wrong", packed + b"more"):
        assert problem(idle.post("/v1/fits", content=content, headers=GZIP), 422)["code"] == "damaged_file"
    refused = idle.post("/v1/fits", content=b"any", headers={"content-encoding": "br"})
    assert (problem(refused, 415)["code"], refused.headers["accept-encoding"]) == (
        "unsupported_encoding",
        "gzip, deflate",
    )

import io

import numpy as np
import pyarrow as pa
import pytest

from ssanova import LimitError
from ssanova_service.web.json_bodies import require_shallow
from tests.service.support import FORMULA, ROW, encode, ok, problem, sample, submit, upload

JSON = {"content-type": "application/json"}


@pytest.mark.parametrize(
    ("settings", "limit"),
    [
        ({"max_formula_length": 5}, "limit on formula length is 5"),
        ({"max_terms": 3}, "limit on terms"),
        ({"max_levels": 2}, "limit on levels"),
        ({"max_coefficients": 50}, "limit on coefficients is 50"),
        ({"max_memory_bytes": "1MiB"}, "limit on a fit's memory is 1 MiB"),
    ],
)
def test_a_fit_over_a_limit_is_refused_at_once(idle, limit):
    request = {"dataset_id": upload(idle, sample(100)), "formula": FORMULA}
    assert limit in problem(idle.post("/v1/fits", json=request), 422)["detail"]


def test_a_formula_that_would_expand_hugely_is_refused(api):
    dataset_id = upload(api, pa.table({f"x{index}": [1.0, 2.0, 3.0] for index in range(500)}))
    refusal = problem(api.post("/v1/fits", json={"dataset_id": dataset_id, "formula": "x0 ~ .^4"}), 422)
    assert refusal["code"] == "too_many_terms"


def zeros(kind):
    table, sink = (
        pa.table({"x": np.zeros(1_000_000), "g": pa.array(["a"] * 1_000_000).dictionary_encode()}),
        io.BytesIO(),
    )
    if kind == "parquet":
        return encode(table, kind)
    with getattr(pa.ipc, kind)(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table)
    return sink.getvalue()


@pytest.mark.parametrize(
    ("settings", "kind", "code"),
    [
        ({"max_columns": 1}, "parquet", "too_many_columns"),
        ({"max_decompressed_bytes": "1MB"}, "parquet", "too_large_decompressed"),
        ({"max_decompressed_bytes": "1MB"}, "new_stream", "too_large_decompressed"),
        ({"max_batch_bytes": "1MB"}, "new_file", "batch_too_large"),
    ],
)
def test_a_small_file_that_would_be_large_is_refused_wherever_it_is_sent(idle, model_file, kind, code):
    content, model_id = zeros(kind), ok(idle.post("/v1/models/import", content=model_file), 201)["id"]
    assert len(content) < 100_000
    for path in ("/v1/datasets", f"/v1/models/{model_id}/predict"):
        assert problem(idle.post(path, content=content), 422)["code"] == code


@pytest.mark.parametrize("settings", [{"max_json_bytes": 100, "max_predict_bytes": 100, "max_request_bytes": 100}])
def test_each_kind_of_body_has_its_limit(idle, model_file):
    predict = f"/v1/models/{ok(idle.post('/v1/models/import', content=model_file), 201)['id']}/predict"
    ok(idle.post(predict, json={"rows": [ROW]}))
    for path, request, name in (
        (predict, {"json": {"rows": [ROW] * 9}}, "JSON"),
        (predict, {"content": encode(sample(9), "csv")}, "PREDICT"),
        ("/v1/fits", {"json": {"formula": "x" * 100}}, "REQUEST"),
    ):
        assert f"SSANOVA_MAX_{name}_BYTES" in problem(idle.post(path, **request), 413)["detail"]


@pytest.mark.parametrize("depth", [40, 100_000])
def test_deep_json_is_refused(api, model_id, depth):
    content = '{"rows": [{"x": ' + "[" * depth + "]" * depth + "}]}"
    for path in ("/v1/fits", f"/v1/models/{model_id}/predict"):
        assert problem(api.post(path, content=content, headers=JSON), 422)["code"] == "too_deep"


def test_brackets_in_strings_are_not_nesting():
    text = b'{"a": "\\"[[[[", "b\\\\": ["' + b"{" * 3_000_000 + b'"]}'
    require_shallow(text, 2)
    with pytest.raises(LimitError):
        require_shallow(text, 1)


@pytest.mark.parametrize("settings", [{"max_queued_fits": 2}])
def test_a_full_queue_says_when_to_come_back(idle):
    dataset_id = upload(idle, sample(50))
    first, _ = submit(idle, dataset_id), submit(idle, dataset_id)
    response = idle.post("/v1/fits", json={"dataset_id": dataset_id, "formula": FORMULA})
    assert "SSANOVA_MAX_QUEUED_FITS" in problem(response, 429)["detail"]
    assert int(response.headers["retry-after"]) > 0
    idle.post(f"/v1/fits/{first}/cancel")
    submit(idle, dataset_id)

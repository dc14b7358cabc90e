"""A value means the same by every route of the service and its client."""

import json
from datetime import time, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from ssanova_client import Client
from tests.service.support import ROW, ok, problem, sample

EFFECTS = [0.0, 10.0, 20.0, 30.0]
RESPONSE = (np.tile(EFFECTS, 15) + np.random.default_rng(0).normal(0, 0.01, 60)).tolist()


@pytest.fixture
def client(server):
    with Client(server.url) as client:
        yield client


@pytest.mark.parametrize("media_type", ["application/json", "application/octet-stream"])
@pytest.mark.parametrize("orient", ["records", "split", "columns", "index", "table", "lines", "lists"])
def test_predict_takes_every_layout_of_pandas(api, model_id, orient, media_type):
    frame, url = sample(5).to_pandas().set_axis(list("edcba")), f"/v1/models/{model_id}/predict?interval=confidence"
    frame.insert(0, "level", 0.5)
    if orient == "lists":
        body = json.dumps(frame.to_dict("list"))
    else:
        body = frame.to_json(orient=orient.replace("lines", "records"), lines=orient == "lines")
    expected = ok(api.post(url, json={"rows": frame.to_dict("records")}))
    assert_allclose(ok(api.post(url, content=body, headers={"content-type": media_type}))["upper"], expected["upper"])


def test_one_object_is_a_row_unless_it_has_a_requests_fields(api, model_id):
    url = f"/v1/models/{model_id}/predict"
    assert ok(api.post(url, json=ROW)) == ok(api.post(url, json={"rows": [ROW]}))
    for body, cause in (({"data": [ROW], "interval": "confidence"}, "data"), ({"dataset": "ds_1"}, "dataset")):
        refusal = problem(api.post(url, json=body), 422)
        assert (refusal["code"], cause in refusal["detail"]) == ("invalid_request", True)


@pytest.mark.parametrize(
    ("values", "sent", "effects"),
    [
        ([15 * 10**17 + step for step in range(4)], None, EFFECTS),
        ([2**64 - 4 + step for step in range(4)], None, EFFECTS),
        ([10**25 + step for step in range(4)], None, EFFECTS),
        (list(np.float32([0.1, 0.2, 0.7, 1.1])), [0.1, 0.2, 0.7, 1.1], EFFECTS),
        ([False, True] * 2, [0, 1, 0, 1], [10, 20] * 2),
        ([timedelta(hours=hours) for hours in (1, 2, 25, 26)], ["1:00", "PT2H", "1 days 01:00:00", "26h"], EFFECTS),
        ([time(hour) for hour in (0, 9, 14, 23)], ["0:00", "09:00:00", "2:00 PM", "23:00"], EFFECTS),
    ],
    ids=["int64", "uint64", "longer", "float32", "boolean", "duration", "time"],
)
def test_an_uploaded_factor_is_predicted_alike_by_every_route(api, client, values, sent, effects):
    dataset = client.upload(pd.DataFrame({"g": values * 15, "y": RESPONSE}))
    model, sent = client.fit(dataset, "y ~ g", variables={"g": {"type": "nominal"}}), sent or values
    text, rows = "g\n" + "".join(f"{value}\n" for value in sent), [{"g": value} for value in sent]
    for request in (
        {"json": {"rows": rows}},
        {"json": {"rows": rows * 10_000, "unseen": "mean"}},
        {"json": {"columns": {"g": sent}}},
        {"json": {"dataset_id": ok(api.post("/v1/datasets", content=text), 201)["id"]}},
        {"json": rows},
        {"content": text},
    ):
        assert_allclose(ok(api.post(f"/v1/models/{model.id}/predict", **request))["predictions"][:4], effects, atol=0.1)
    own_rows = [{"g": value} for value in values]
    for data in (dataset, own_rows, own_rows * 300, {"g": values}):
        assert_allclose(client.predict(model, data).predictions[:4], effects, atol=0.1)


SIZES = ["small", "medium", "large", "huge"]


@pytest.mark.parametrize(
    ("frame", "column", "levels"),
    [
        (pd.DataFrame, pd.Categorical(SIZES * 15, SIZES, ordered=True), SIZES),
        (pl.DataFrame, pl.Series(SIZES * 15, dtype=pl.Enum(SIZES)), SIZES),
        (pd.DataFrame, pd.Categorical([10, 11, 1, 2] * 15, [10, 11, 1, 2], ordered=True), ["10", "11", "1", "2"]),
        (pd.DataFrame, pd.cut([1, 7, 50, 50] * 15, [0, 5, 10, 100]), ["(0, 5]", "(5, 10]", "(10, 100]"]),
    ],
    ids=["pandas", "polars", "numbers", "intervals"],
)
def test_an_ordered_category_keeps_its_order_through_an_upload(api, client, frame, column, levels):
    dataset = client.upload(frame({"g": column, "y": RESPONSE}))
    model = client.fit(dataset, "y ~ g", variables={"g": {"type": "ordinal"}})
    assert ok(api.get(f"/v1/models/{model.id}"))["variables"]["g"]["levels"] == levels

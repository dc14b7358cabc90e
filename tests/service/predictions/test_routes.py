import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.service.support import ROW, encode, ok, problem, sample, truth, upload

READERS = {
    "text/csv": pd.read_csv,
    "application/vnd.apache.parquet": pd.read_parquet,
    "application/vnd.apache.arrow.stream": lambda file: pa.ipc.open_stream(file).read_pandas(),
    "application/vnd.apache.arrow.file": pd.read_feather,
}


@pytest.fixture
def predict(api, model_id):
    return lambda **request: api.post(f"/v1/models/{model_id}/predict", **request)


def test_a_row_gets_the_known_function_and_no_interval_unless_asked(predict, model_id):
    reply = ok(predict(json={"rows": [ROW]}))
    assert reply == {"model_id": model_id, "predictions": [pytest.approx(truth(**ROW), abs=0.05)], "warnings": []}


def test_a_prediction_interval_is_wider_and_has_the_same_standard_error(predict):
    mean, new = (ok(predict(json={"rows": [ROW], "interval": kind})) for kind in ("confidence", "prediction"))
    assert new["lower"] < mean["lower"] < mean["predictions"] < mean["upper"] < new["upper"]
    assert new["se"] == mean["se"]


@pytest.mark.parametrize("n", [3, 500, 20_000])
def test_every_way_to_send_rows_gives_the_same_reply(api, predict, n):
    table, query = sample(n), {"interval": "confidence", "level": 0.8}
    expected = ok(predict(json={"rows": table.to_pylist(), **query}))
    for request in (
        {"json": {"columns": table.to_pydict()}},
        {"json": {"dataset_id": upload(api, table)}},
        {"content": "\n " + json.dumps({"rows": table.to_pylist()})},
        {"files": {"file": encode(table, "csv")}},
        *({"content": encode(table, kind)} for kind in ("csv", "parquet", "arrow")),
    ):
        reply = ok(predict(params=query, **request))
        for name in ("predictions", "se", "lower", "upper"):
            np.testing.assert_allclose(reply[name], expected[name], rtol=1e-9)


@pytest.mark.parametrize("interval", [None, "prediction"])
@pytest.mark.parametrize("media_type", READERS)
def test_accept_picks_a_table_that_keeps_the_place_of_a_missing_row(predict, model_id, media_type, interval):
    request = {"rows": [ROW, {**ROW, "x": None}, ROW], "interval": interval}
    expected, response = ok(predict(json=request)), predict(json=request, headers={"accept": media_type})
    frame = READERS[media_type](io.BytesIO(response.content))
    assert list(frame) == (["prediction", "se", "lower", "upper"] if interval else ["prediction"])
    assert expected["predictions"][1] is None
    np.testing.assert_allclose(frame["prediction"], np.array(expected["predictions"], float))
    assert json.loads(response.headers["ssanova-warnings"]) == expected["warnings"] != []
    assert response.headers["ssanova-model-id"] == model_id


def test_a_table_of_many_batches_is_answered_whole_or_refused_whole(predict):
    table, accept = sample(150_000), {"accept": "application/vnd.apache.parquet"}
    frame = pd.read_parquet(io.BytesIO(predict(content=encode(table, "arrow"), headers=accept).content))
    assert np.std(frame["prediction"] - table["y"].to_numpy()) < 0.11
    spoiled = pa.concat_tables([table, pa.Table.from_pylist([{**ROW, "site": "new"}], table.schema)])
    assert "150,001" in problem(predict(content=encode(spoiled, "arrow"), headers=accept), 422)["detail"]


def test_no_rows_give_no_predictions(predict):
    assert ok(predict(json={"rows": []}))["predictions"] == []
    assert predict(json={"columns": {}}, headers={"accept": "text/csv"}).text == "prediction\n"


@pytest.mark.parametrize(
    ("request_parts", "cause"),
    [
        ({"json": {}}, "exactly one"),
        ({"json": {"rows": [ROW], "dataset_id": "x"}}, "exactly one"),
        ({"json": {"rows": [ROW], "intervals": True}}, "intervals"),
        ({"json": {"rows": [ROW]}, "params": {"level": 2}}, "level"),
        ({"json": {"rows": [ROW]}, "params": {"day_first": True}}, "only to a file"),
        ({"json": {"rows": [{**ROW, "site": {}}]}}, "'site'"),
        ({"json": {"rows": [{"x": 0.5, "site": "a"}]}}, "`z`"),
        ({"json": {"rows": [{**ROW, "x": "many"}]}}, "many"),
        ({"json": {"rows": [{**ROW, "x": [1]}]}}, "[1] is not a number"),
        ({"json": {"rows": [{**ROW, "site": "d"}]}}, "'d'"),
        ({"json": {"rows": [{**ROW, "x": 9}], "extrapolation": "error"}}, "domain"),
        ({"json": {"columns": {"x": [1, 2], "z": [1]}}}, "`z` has 1"),
        ({"content": '{"rows": ['}, "JSON"),
        ({"content": "x,site\n0.5,a\n"}, "`z`"),
        ({"content": "x,z,site\n0.5,0.5,a\n", "params": {"intervall": "confidence"}}, "intervall"),
    ],
)
def test_a_bad_request_is_a_422_that_names_the_cause(predict, request_parts, cause):
    assert cause in problem(predict(**request_parts), 422)["detail"]


def test_terms_and_derivatives_come_alike_from_rows_and_from_files(predict):
    table, options = sample(30), {"terms": True, "derivative": "x", "interval": "confidence"}
    reply = ok(predict(json={"rows": table.to_pylist(), **options}))
    assert ok(predict(content=encode(table, "arrow"), params=options)) == reply
    assert list(reply["terms"]) == list(reply["terms_se"]) == ["x", "z", "site", "x:z"]
    np.testing.assert_allclose(np.sum(list(reply["terms"].values()), axis=0), reply["predictions"], atol=1e-12)
    slopes = 5 * np.cos(5 * table["x"].to_numpy()) + table["z"].to_numpy()
    assert np.median(np.abs(reply["predictions"] - slopes)) < 0.3

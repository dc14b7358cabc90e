import pandas as pd
import pytest
from sqlalchemy import select

import ssanova
from ssanova_service.db.tables import subspaces
from tests.core.export.support import run_onnx
from tests.service.support import FORMULA, ROW, ok, outcome, problem, sample, submit, upload


def predict(client, model_id):
    return client.post(f"/v1/models/{model_id}/predict", json={"rows": [ROW]})


def test_a_model_describes_its_variables(api, dataset_id, model_id):
    model = ok(api.get(f"/v1/models/{model_id}"))
    assert (model["formula"], model["n"], model["dataset_id"], model["aliases"]) == (FORMULA, 2000, dataset_id, [])
    assert model["variables"]["x"]["type"] == "cubic"
    assert model["variables"]["site"]["levels"] == ["a", "b", "c"]
    assert model in ok(api.get("/v1/models"))["items"]


def test_a_model_outlives_its_dataset(api):
    dataset_id = upload(api, sample(300))
    model_id = outcome(api, submit(api, dataset_id))["model_id"]
    assert api.delete(f"/v1/datasets/{dataset_id}").status_code == 204
    assert len(ok(predict(api, model_id))["predictions"]) == 1


def test_the_export_predicts_the_same_in_the_library_and_in_another_service(api, idle, model_id):
    model_file = api.get(f"/v1/models/{model_id}/export").content
    expected = ok(predict(api, model_id))["predictions"]
    assert ssanova.Model.from_bytes(model_file).predict([ROW]).tolist() == expected
    imported = ok(idle.post("/v1/models/import", content=model_file), 201)
    assert imported["fit_id"] is None
    assert ok(predict(idle, imported["id"]))["predictions"] == expected


def test_a_damaged_file_is_not_imported(idle, model_file):
    assert problem(idle.post("/v1/models/import", content=model_file[:-50]), 422)["code"] == "invalid_model"


def test_subspaces_are_rows_that_go_with_their_model(idle, backend, model_file):
    def stored():
        with backend.database.read() as connection:
            columns = subspaces.c["label", "term", "theta", "lambda_over_theta", "edf"]
            return list(connection.execute(select(columns).order_by(subspaces.c.position)).mappings())

    model_id = ok(idle.post("/v1/models/import", files={"file": model_file}), 201)["id"]
    assert len(stored()) == 6
    assert stored() == ok(idle.get(f"/v1/models/{model_id}/diagnostics"))["subspaces"]
    ok(predict(idle, model_id))
    assert idle.delete(f"/v1/models/{model_id}").status_code == 204
    assert stored() == []
    problem(predict(idle, model_id), 404)


def test_effects_and_projections_outlive_the_dataset(api):
    dataset_id = upload(api, sample(1000))
    model = f"/v1/models/{outcome(api, submit(api, dataset_id))['model_id']}"
    api.delete(f"/v1/datasets/{dataset_id}")
    effects = {term["label"]: term for term in ok(api.get(f"{model}/effects"))["terms"]}
    assert effects["site"]["grid"] == {"site": ["a", "b", "c"]}
    assert effects["site"]["value"][1] - effects["site"]["value"][0] == pytest.approx(1, abs=0.03)
    both = effects["x:z"]
    assert len({len(values) for values in (*both["grid"].values(), both["value"], both["lower"], both["upper"])}) == 1
    ratios = [ok(api.post(f"{model}/project", json={"terms": kept}))["ratio"] for kept in (list(effects), ["x"], [])]
    assert 0 == ratios[0] < 0.1 < ratios[1] < ratios[2] == pytest.approx(1)
    assert "`x:z`" in problem(api.post(f"{model}/project", json={"terms": ["w"]}), 422)["detail"]


def test_the_onnx_export_predicts_the_same_or_says_why_it_cannot(api, idle, model_id):
    route, rows = f"/v1/models/{model_id}", [ROW, ROW | {"site": "new"}]
    reply = api.get(f"{route}/export", params={"format": "onnx", "unseen": "mean"})
    assert f'"{model_id}.onnx"' in reply.headers["content-disposition"]
    expected = ok(api.post(f"{route}/predict", json={"rows": rows, "unseen": "mean"}))["predictions"]
    assert run_onnx(reply.content, pd.DataFrame(rows)) == pytest.approx(expected, rel=1e-6)
    kernel = ssanova.fit(sample(200), "y ~ x", basis=ssanova.KernelBasis()).to_bytes()
    route = f"/v1/models/{ok(idle.post('/v1/models/import', content=kernel), 201)['id']}/export"
    assert problem(idle.get(route, params={"format": "onnx"}), 422)["code"] == "not_exportable"
    problem(idle.get(route, params={"format": "pmml"}), 422)


def test_the_inputs_are_the_raw_columns_with_typical_values(idle):
    data = {"x": [1.5, 2.5, 7.0] * 20, "z": range(1, 61), "g": list("abb") * 20, "w": [2, 1] * 30, "y": range(60)}
    data |= {"v": [1, 2, 3, 4] * 15, "e": [3, 4, 5] * 20}
    content = ssanova.fit(data, "y ~ x + log(z) + I(v^2) + g + offset(log(e))", weights="w").to_bytes()
    inputs = ok(idle.get(f"/v1/models/{ok(idle.post('/v1/models/import', content=content), 201)['id']}/inputs"))[
        "inputs"
    ]
    assert [(one["name"], one["role"], one["levels"], one["example"]) for one in inputs] == [
        ("x", "predictor", None, 2.5),
        ("z", "predictor", None, 30),
        ("v", "predictor", None, None),
        ("g", "predictor", ["a", "b"], "b"),
        ("e", "offset", None, 1),
        ("w", "weights", None, 1),
    ]

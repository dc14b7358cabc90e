"""Files as people have them, and awkward data, through HTTP."""

import json
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from tests.core.awkward import COLUMNS, with_column
from tests.core.reference import rmse
from tests.core.tables.forms import FORMS
from tests.service.support import ROW, encode, ok, outcome, problem, sample, submit, truth

# Reading and fitting are the same code on both set-ups.
pytestmark = pytest.mark.parametrize("new_place", ["local"], indirect=True, scope="session")


class Fitted:
    def __init__(self, api, data, formula, **options):
        content = data if isinstance(data, bytes) else encode(pa.table(data), "parquet")
        self.dataset = ok(api.post("/v1/datasets", content=content), 201)
        self.fit = outcome(api, submit(api, self.dataset["id"], formula, **options))
        self._api, self._model = api, f"/v1/models/{self.fit['model_id']}"

    def predict(self, **request):
        return self._api.post(f"{self._model}/predict", **request)

    def values(self):
        return np.array(ok(self.predict(json={"dataset_id": self.dataset["id"]}))["predictions"], float)

    def warnings(self):
        return ok(self._api.get(f"{self._model}/diagnostics"))["warnings"]


@pytest.fixture(scope="module")
def records():
    start, rows = datetime(2024, 1, 1, 6), sample(300).to_pylist()
    return [
        {
            "x": round(row["x"], 5),
            "site": row["site"] + "é",
            "when": start + timedelta(days=index),
            "y": round(row["y"] + index / 100, 5),
        }
        for index, row in enumerate(rows)
    ]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_dataset_fit_and_predictions(api, records, form):
    clean, other = (Fitted(api, FORMS[one](records), "y ~ x + site + when") for one in ("csv", form))
    figures = [
        [(one["name"], one["type"], one["min"], one["max"]) for one in fitted.dataset["columns"]]
        for fitted in (clean, other)
    ]
    assert figures[0] == figures[1]
    assert_allclose(other.values(), clean.values(), rtol=1e-12)
    assert_allclose(ok(other.predict(content=FORMS[form](records)))["predictions"], clean.values(), rtol=1e-12)


def test_a_date_is_predicted_from_any_spelling(api, records):
    fitted = Fitted(api, FORMS["european"](records), "y ~ when")
    spellings = ["2024-03-02", "02.03.2024", "02/03/2024", "2 Mar 2024", "March 2, 2024", "2024-03-02T01:00:00+01:00"]
    assert len(set(ok(fitted.predict(json={"columns": {"when": spellings}}))["predictions"])) == 1


def test_a_stray_value_is_missing_and_named_at_upload_and_on_the_fit(api):
    lines = encode(sample(17_379), "csv").splitlines()
    lines[9000] = b"\x16" + lines[9000][lines[9000].index(b",") :]
    fitted = Fitted(api, b"\n".join(lines), "y ~ x")
    assert (fitted.dataset["columns"][0]["type"], fitted.dataset["columns"][0]["n_missing"]) == ("number", 1)
    for warnings in (fitted.dataset["warnings"], fitted.warnings()):
        assert "9000" in warnings[0]["message"]
        assert "x16" in warnings[0]["message"]


def test_a_column_is_typed_from_rows_after_half_a_million(api):
    content = b"x,g\n" + b"1,1\n" * 500_001 + b"2.5,a\n" * 20_000
    x, g = ok(api.post("/v1/datasets", content=content), 201)["columns"]
    assert (x["max"], g["type"]) == (2.5, "category")


def test_a_formula_finds_a_name_in_another_case_and_says_what_to_write_otherwise(api, dataset_id):
    assert outcome(api, submit(api, dataset_id, "Y ~ ` X`"))["status"] == "succeeded"
    for formula, hint in (("y ~ sites", "Did you mean 'site'"), ("y ~ poly(x, 2)", "Write `s(x)`")):
        assert hint in problem(api.post("/v1/fits", json={"dataset_id": dataset_id, "formula": formula}), 422)["detail"]


def test_users_text_stays_text_in_headers_and_logs(server, api):
    name, table = '=1+1 <b>"ü"\t%s', sample(200)
    fitted = Fitted(api, {name: table["x"], "y": table["y"]}, f"y ~ `{name}`")
    response = fitted.predict(json={"rows": [{name: 99}]}, headers={"accept": "text/csv"})
    assert json.loads(response.headers["ssanova-warnings"])[0]["column"] == name
    assert "=" not in response.text
    api.get("/v1/models/a%0Anot%20json")
    assert all(json.loads(line) for line in server.log.read_text().splitlines())


@pytest.mark.parametrize("name", COLUMNS)
def test_an_awkward_predictor_is_fitted_well(api, name):
    data = with_column(name)
    assert rmse(Fitted(api, data, "y ~ x + z").values(), data["truth"]) < 0.05


@pytest.mark.parametrize(("name", "factor", "shift"), [("x", 1, 1.7e9), ("x", 1e-9, 0), ("y", 1e9, 0), ("y", 1, 1e9)])
def test_units_survive_a_text_file(api, name, factor, shift):
    data = sample().to_pydict()
    plain, data[name] = Fitted(api, data, "y ~ x * z").values(), np.array(data[name]) * factor + shift
    values = Fitted(api, encode(pa.table(data), "csv"), "y ~ x * z").values()
    assert_allclose((values - shift) / factor if name == "y" else values, plain, atol=2e-3)


@pytest.mark.parametrize(
    ("change", "options", "code", "column"),
    [
        (lambda data: {"z": np.ones(300)}, {}, "constant_predictor", "z"),
        (lambda data: {"z": data["x"]}, {}, "collinear", "z"),
        (lambda data: {"y": np.ones(300)}, {}, "constant_response", "y"),
        (lambda data: {"z": np.r_[np.inf, data["z"][1:]]}, {}, "infinite_value", "z"),
        (lambda data: {"w": np.r_[1, 1, np.zeros(298)]}, {"weights": "w"}, "too_few_rows", "z"),
    ],
)
def test_what_cannot_be_learned_is_named(api, change, options, code, column):
    data = sample(300).to_pydict()
    fitted = Fitted(api, data | change(data), "y ~ x + z", **options)
    if error := fitted.fit["error"]:
        assert (error["code"], f"`{column}`" in error["detail"]) == (code, True)
    else:
        assert (code, column) in [(one["code"], one["column"]) for one in fitted.warnings()]


@pytest.mark.parametrize("order", ["x", "site"])
def test_sorted_rows_fit_as_well_as_shuffled_ones_and_a_rare_level_works(api, order):
    data = sample(200_000).to_pandas()
    data.loc[:1, ["site", "y"]] = "rare", 9.0
    errors = []
    for frame in (data, data.sort_values(order)):
        values, rare = (
            Fitted(api, frame.reset_index(drop=True), "y ~ x * z + site").values(),
            (frame.site == "rare").to_numpy(),
        )
        errors.append(rmse(values[~rare], truth(frame.x, frame.z, frame.site)[~rare]))
        assert values[rare].mean() == pytest.approx(9, abs=0.2)
    assert errors[1] < 1.1 * errors[0] < 0.004


def test_a_level_is_the_same_however_it_is_sent(api):
    table = sample(300)
    data = {"g": np.searchsorted(["a", "b", "c"], table["site"]), "y": table["y"]}
    fitted = Fitted(api, data, "y ~ g", variables={"g": {"type": "nominal"}})
    requests = [{"json": {"rows": [{"g": level, "other": "x"}]}} for level in (1, 1.0, "1", "1.0")]
    requests += [
        {"content": "other,g\nx,1.0\n"},
        {"content": '{"g": 1}\n'},
        *({"content": encode(pa.table({"g": [one]}), "parquet")} for one in (1, 1.0, "1")),
    ]
    assert len({ok(fitted.predict(**request))["predictions"][0] for request in requests}) == 1


@pytest.mark.parametrize("kind", ["json", "csv", "parquet"])
def test_each_option_for_new_values_works_in_each_format(api, model_id, kind):
    def predict(rows, **options):
        table = pa.Table.from_pylist(rows, sample(1).drop_columns("y").schema)
        body = {"json": {"rows": rows}} if kind == "json" else {"content": encode(table, kind)}
        return api.post(f"/v1/models/{model_id}/predict", params=options, **body)

    far = [{**ROW, "x": x} for x in (2.0, 3.0, 4.0)]
    clipped, straight = (ok(predict(far, extrapolation=one)) for one in ("clip", "linear"))
    assert len(set(clipped["predictions"])) == 1
    assert np.diff(straight["predictions"], 2) == pytest.approx(0, abs=1e-9)
    assert [reply["warnings"][0]["column"] for reply in (clipped, straight)] == ["x", "x"]
    assert problem(predict(far, extrapolation="error"), 422)["column"] == "x"
    levels = [{**ROW, "site": site} for site in "abcd"]
    assert "'d'" in problem(predict(levels), 422)["detail"]
    *known, mean = ok(predict(levels, unseen="mean"))["predictions"]
    assert mean == pytest.approx(np.mean(known))
    assert [one is None for one in ok(predict([{**ROW, "z": None}, ROW]))["predictions"]] == [True, False]
    assert ok(predict([]))["predictions"] == []

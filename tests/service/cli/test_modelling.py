import io
import json

import numpy as np
import pandas as pd
import pytest

import ssanova
from tests.core.export.support import run_onnx
from tests.service.support import FORMULA, encode, sample


@pytest.fixture
def data(tmp_path):
    table = sample(500)
    path = tmp_path / "data.csv"
    path.write_bytes(encode(table.append_column("w", [np.arange(1.0, 501)]).append_column("o", table["z"]), "csv"))
    return path


def test_fit_takes_the_options_of_the_library_and_predict_writes_csv(run, data, tmp_path):
    code, output, _ = run(
        *("fit", data, "--formula", FORMULA, "--out", tmp_path / "model", "--selector", "asp-u", "--seed", 3),
        *("--basis", '{"knots": [12, 5]}', "--variables", '{"x": {"domain": [0, 1]}}', "--weights", "w"),
        *("--offset", "o", "--types", "site:category", "--na-values", "?", "--json"),
    )
    assert (code, json.loads(output)["selector"]) == (0, "asp-u")
    expected = ssanova.fit(
        data,
        FORMULA,
        selector=ssanova.AspUniform(),
        basis=ssanova.SplineBasis(knots=(12, 5)),
        variables={"x": ssanova.Variable(domain=(0, 1))},
        weights="w",
        offset="o",
        seed=3,
    ).evaluate(data, interval="confidence", level=0.5)
    _, output, _ = run("predict", tmp_path / "model", data, "--interval", "confidence", "--level", 0.5)
    np.testing.assert_allclose(pd.read_csv(io.StringIO(output))["upper"], expected.upper)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--formula", "y ~ height"], "height"),
        (["--formula", FORMULA, "--selector", "guess"], "asp-u"),
        (["--formula", FORMULA, "--variables", "{x}"], "--variables"),
        (["--formula", FORMULA, "--seed", "one"], "seed"),
    ],
)
def test_bad_options_end_with_one_line_that_names_the_cause(run, data, options, cause):
    message, output, _ = run("fit", data, *options)
    assert cause in message
    assert output == ""


def test_a_refused_prediction_writes_no_file(run, tmp_path, model_file):
    (tmp_path / "model").write_bytes(model_file)
    (tmp_path / "new.csv").write_text("x,z,site\n0.5,0.5,elsewhere\n")
    assert "elsewhere" in run("predict", tmp_path / "model", tmp_path / "new.csv", "--out", tmp_path / "out.csv")[0]
    assert not (tmp_path / "out.csv").exists()


def test_fit_prints_a_summary_and_writes_a_report_and_predict_gives_terms(run, data, tmp_path):
    files = "--out", tmp_path / "model", "--report", tmp_path / "report.html"
    output = run("fit", data, "--formula", "y ~ x + site", *files)[1]
    assert all(part in output for part in ("y ~ x + site", "rows 500", "collinearity"))
    assert "<h2>Effects</h2>" in (tmp_path / "report.html").read_text()
    frame = pd.read_csv(io.StringIO(run("predict", tmp_path / "model", data, "--terms")[1]))
    assert list(frame) == ["prediction", "terms.x", "terms.site", "intercept"]
    np.testing.assert_allclose(frame.iloc[:, 1:].sum(axis=1), frame["prediction"])


def test_the_help_lists_the_selectors(run):
    assert "asp-refined" in run("fit", "--help")[1]


@pytest.mark.parametrize(
    ("given", "rho"), [("true", pytest.approx(0, abs=0.15)), ('{"rho": 0.5}', 0.5), ("false", None)]
)
def test_an_option_that_is_off_by_default_takes_true_or_json(run, data, given, rho):
    _, output, _ = run("fit", data, "--formula", FORMULA, "--autocorrelation", given, "--json")
    assert json.loads(output)["rho"] == rho


@pytest.mark.parametrize(
    ("given", "family"), [("poisson", "poisson"), ('{"name": "tweedie", "power": 1.3}', ssanova.Tweedie(power=1.3))]
)
def test_a_family_is_a_name_or_json_and_predicts_on_either_scale(run, data, tmp_path, given, family):
    assert run("fit", data, "--formula", "w ~ x", "--family", given, "--out", tmp_path / "model")[0] == 0
    expected = ssanova.fit(data, "w ~ x", family=family)
    for scale in ("response", "link"):
        frame = pd.read_csv(io.StringIO(run("predict", tmp_path / "model", data, "--scale", scale)[1]))
        np.testing.assert_allclose(frame["prediction"], expected.predict(data, scale=scale))


def test_spread_takes_terms(run, data):
    output = run("fit", data, "--formula", FORMULA, "--spread", "x + site", "--json")[1]
    assert [term["label"] for term in json.loads(output)["spread"]["terms"]] == ["x", "site"]


def test_the_help_lists_the_families_and_scales(run):
    assert all(part in run("fit", "--help")[1] for part in ("tweedie", "--spread"))
    assert "response|link" in run("predict", "--help")[1]


def test_fit_and_predict_take_a_folder_and_fit_takes_a_cluster(run, dask, tmp_path):
    sample(500).to_pandas().to_parquet(tmp_path / "rows", partition_cols=["site"])
    arguments = "--formula", FORMULA, "--out", tmp_path / "model", "--cluster", dask.address, "--json"
    code, output, _ = run("fit", tmp_path / "rows", *arguments)
    assert (code, json.loads(output)["n"], json.loads(output)["workers"]) == (0, 500, 1)
    assert len(run("predict", tmp_path / "model", tmp_path / "rows" / "site=*")[1].splitlines()) == 501


def test_fit_takes_mgcvs_formula_missing_and_a_shape(run, tmp_path):
    frame = sample(500).to_pandas()
    frame.assign(z=frame.z.mask(frame.index < 50)).to_csv(tmp_path / "rows.csv", index=False)
    arguments = "--formula", "y ~ s(log1p(x)) + z", "--missing", "keep", "--variables", '{"z": {"shape": "increasing"}}'
    code, output, _ = run("fit", tmp_path / "rows.csv", *arguments, "--out", tmp_path / "model")
    assert code == 0 and all(text in output for text in ("rows 500", "log1p(x) + line(z)", "z is held increasing"))
    predictions = pd.read_csv(io.StringIO(run("predict", tmp_path / "model", tmp_path / "rows.csv")[1]))
    assert predictions["prediction"].count() == 500


def test_a_search_prints_its_steps_and_its_model_is_exported(run, data, tmp_path):
    model, graph = tmp_path / "model", tmp_path / "model.onnx"
    code, output, _ = run("fit", data, "--formula", "y ~ x + z + site", "--search", "true", "--out", model)
    assert (code, "held-out RMSE" in output) == (0, True)
    assert run("export", model, "--out", graph)[0] == 0
    np.testing.assert_allclose(run_onnx(graph, pd.read_csv(data)), ssanova.load(model).predict(data), 1e-6)
    assert "unseen" in run("export", model, "--out", graph, "--unseen", "guess")[0]

import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pandas as pd
import pytest

import ssanova
from ssanova_client import Client, ServiceError
from tests.core.export.support import run_onnx
from tests.service.support import FORMULA, ROW, ok, sample, serving, truth

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server"), api_key="secret") as running:
        yield running


@pytest.fixture
def client(server):
    with Client(server.url, "secret") as opened:
        yield opened


def test_a_frame_goes_to_a_model_that_predicts_frames_rows_and_datasets_alike(client, tmp_path):
    frame = sample().to_pandas().query("x > 0.01")
    dataset = client.upload(frame)
    model = client.fit(dataset, FORMULA, selector=ssanova.AspUniform(subsamples=3))
    assert len(client.diagnostics(model)["asp"]["subsamples"]) == 3
    expected = client.predict(model, dataset, interval="confidence")
    assert client.predict(model, frame, interval="confidence") == expected
    assert client.predict(model.id, frame[:5].to_dict("records")).predictions == expected.predictions[:5]
    client.export(model, tmp_path / "model")
    assert ssanova.load(tmp_path / "model").predict([ROW]) == pytest.approx(truth(**ROW), abs=0.05)
    assert [effect["label"] for effect in client.effects(model)] == ["x", "z", "site", "x:z"]


def test_a_list_of_rows_keeps_every_column_and_its_missing_values(client):
    columns = client.upload([{"y": 1.5}, {"y": 2.5, "g": "a"}, {"y": 3.5, "g": pd.NA}]).columns
    assert [(column["name"], column["n_missing"]) for column in columns] == [("y", 0), ("g", 2)]


def test_a_refusal_and_a_failed_fit_raise_with_their_code(client):
    dataset = client.upload(sample(3))
    for formula, code, status in (("y ~ height", "unknown_column", 422), ("y ~ x * z", "too_few_rows", None)):
        with pytest.raises(ServiceError) as caught:
            client.fit(dataset, formula)
        assert (caught.value.code, caught.value.status) == (code, status)


def test_a_request_whose_answer_is_lost_is_sent_again_and_makes_nothing_twice(server, client, tmp_path, monkeypatch):
    handle, faults = httpx.HTTPTransport.handle_request, ["lost", "busy"]

    def unreliable(transport, request):
        response = handle(transport, request)
        if not faults:
            return response
        response.close()
        if faults.pop() == "lost":
            raise httpx.ReadError("lost")
        return httpx.Response(429, headers={"retry-after": "0"})

    (tmp_path / "once.csv").write_text("x,y\n1,2\n3,4\n")
    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", unreliable)
    dataset = client.upload(tmp_path / "once.csv")
    stored = ok(server.client.get("/v1/datasets", auth=("", "secret")))["items"]
    assert ([one["id"] for one in stored if one["name"] == "once.csv"], faults) == ([dataset.id], [])


def test_importing_it_loads_neither_the_server_nor_the_compiler():
    script = "import sys, ssanova_client; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"ssanova", "ssanova_service", "numba", "fastapi", "pyarrow", "numpy"}


def test_the_tutorial_runs_and_what_it_says_is_so(server, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SSANOVA_API_KEY", "secret")
    code = "".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL))
    names = {}
    exec(code.replace("http://127.0.0.1:8000", server.url), names)
    with names["client"] as client:
        assert client.project(names["full"], ["day", "hour"]) < 0.02 < client.project(names["full"], ["day"]) < 0.1
        assert client.model("temperature").formula == "temp ~ day + hour"
        before = {warning["code"] for warning in client.diagnostics(names["first"])["warnings"]}
    assert "correlated_residuals" in before - {warning["code"] for warning in names["diagnostics"]["warnings"]}
    assert "basis_used_up" not in before
    assert names["diagnostics"]["rho"] > 0.95
    assert 80 < names["afternoon"].predictions[0] < 100
    assert names["morning"].predictions[0] > 0


@pytest.mark.parametrize("family", ["binomial", ssanova.Binomial(link="probit", positive=False), ssanova.Tweedie()])
def test_a_family_is_a_name_or_its_class(client, family):
    frame = sample(300).to_pandas().eval("y = y > 0.5")
    model, expected = (
        client.fit(client.upload(frame), "y ~ x", family=family),
        ssanova.fit(frame, "y ~ x", family=family),
    )
    for scale in ("response", "link"):
        assert client.predict(model, frame, scale=scale).predictions == pytest.approx(
            expected.predict(frame, scale=scale)
        )


def test_a_folder_is_not_uploaded_but_pointed_to_register(tmp_path):
    with pytest.raises(ValueError, match="`register`"):
        Client("http://127.0.0.1:1").upload(tmp_path)


def test_mgcvs_formula_with_transforms_gaps_and_a_shape_takes_raw_rows(client):
    frame = sample().to_pandas().assign(when=pd.date_range("2024-01-01", periods=2000, freq="7h"))
    frame.loc[::5, "z"] = None
    formula, options = "y ~ s(sqrt(x), by=site) + s(z, k=6) + hour(when)", {"missing": "keep"}
    options["variables"] = {"z": ssanova.Variable(shape="convex")}
    dataset = client.upload(frame)
    model, expected = client.fit(dataset, formula, **options), ssanova.fit(frame, formula, **options)
    for data in (dataset, frame, frame.to_dict("records")):
        assert client.predict(model, data).predictions == pytest.approx(expected.predict(frame))
    found = client.diagnostics(model)
    assert found["plain_formula"] == "y ~ sqrt(x) + site + z + hour(when) + sqrt(x):site"
    assert found["terms"][0]["p_value"] < 1e-6 and model.variables["z"]["shape"] == "convex"
    with pytest.raises(ServiceError, match="row 1, where `x` is -1"):
        client.predict(model, [ROW | {"x": -1, "when": "2024-01-01"}])
    for wrong, code in (("y ~ s(x, bs='ad')", "invalid_formula"), ("y ~ log(x - 0.5)", "undefined_value")):
        with pytest.raises(ServiceError) as raised:
            client.fit(dataset, wrong)
        assert raised.value.code == code


def test_a_search_gives_a_formula_that_can_be_asked_for_again_and_an_onnx_file(client, tmp_path):
    dataset = client.upload(sample())
    model = client.fit(dataset, "y ~ .", search=ssanova.Search(interactions=3))
    record = client.diagnostics(model)["search"]
    assert [step["change"] for step in record["steps"]] == ["start", "add x:z"]
    assert model.formula == record["formula"] == "y ~ x + z + site + x:z"
    expected = client.predict(model, [ROW]).predictions
    assert client.predict(client.fit(dataset, model.formula), [ROW]).predictions == expected
    assert [one["name"] for one in client.inputs(model)] == list(ROW)
    client.export(model, tmp_path / "model.onnx", "onnx")
    assert run_onnx(tmp_path / "model.onnx", pd.DataFrame([ROW])) == pytest.approx(expected, rel=1e-6)

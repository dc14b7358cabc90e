"""The families through the HTTP API."""

import io
import re

import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import ssanova
from ssanova_service.workers.job import run_fit
from tests.core.responses import family_data
from tests.core.rows.test_response import DATA, REFUSED, levels
from tests.frozen.freeze import FOLDER
from tests.service.support import encode, ok, problem, submit, upload

FITS = {
    "levels": (ssanova.Binomial(), {"family": {"name": "binomial", "positive": "cat"}}),
    "counts": (ssanova.NegativeBinomial(), {"family": "negative_binomial", "offset": "base"}),
    "spread": (ssanova.Gaussian(link="log"), {"spread": "z"}),
}


def imported(api, content):
    return f"/v1/models/{ok(api.post('/v1/models/import', content=content), 201)['id']}"


@pytest.mark.parametrize("name", FITS)
def test_a_fit_predicts_by_every_route_and_survives_export_and_import(idle, backend, name):
    family, options = FITS[name]
    data = pd.DataFrame(family_data(family, 300, offset=True))
    table = pa.table(data.assign(y=data.y.map({1: "cat", 0: "dog"})) if name == "levels" else data)
    dataset_id, local = upload(idle, table), ssanova.fit(table, "y ~ x + g", **options)
    run_fit(backend, fit_id := submit(idle, dataset_id, "y ~ x + g", **options), "worker")
    fitted = f"/v1/models/{ok(idle.get(f'/v1/fits/{fit_id}'))['model_id']}"
    copy = imported(idle, idle.get(f"{fitted}/export").content)
    for path, scale, interval in ((fitted, "link", "confidence"), (copy, "response", "prediction")):
        asked, route = {"scale": scale, "interval": interval}, f"{path}/predict"
        expected, rows = local.evaluate(table, **asked).upper[:5], {"rows": table[:5].to_pylist()}
        sources = rows, rows, {"columns": table[:5].to_pydict()}, {"dataset_id": dataset_id}
        replies = [idle.post(route, json=source | asked) for source in sources]
        replies += [idle.post(route, params=asked, json=rows)]
        for reply in replies:
            assert_allclose(ok(reply)["upper"][:5], expected, 1e-6)
        as_csv = idle.post(route, params=asked, content=encode(table[:5], "csv"), headers={"accept": "text/csv"})
        assert_allclose(pd.read_csv(io.StringIO(as_csv.text))["upper"], expected, 1e-6)
        assert ok(idle.get(f"{path}/diagnostics"))["family"] == pytest.approx(local.diagnostics.family.model_dump())
        assert len(ok(idle.get(f"{path}/effects"))["terms"]) == 2
        assert 0 < ok(idle.post(f"{path}/project", json={"terms": ["g"]}))["ratio"] <= 1


def test_a_bad_response_is_refused_at_once(idle):
    for family, data, message in REFUSED.values():
        request = {"dataset_id": upload(idle, pa.table(data)), "formula": "y ~ x", "family": family}
        found = problem(idle.post("/v1/fits", json=request), 422)
        assert found["code"] == "invalid_response"
        assert re.search(message, found["detail"])
    assert ok(idle.get("/v1/fits"))["items"] == []


def test_two_levels_of_any_type_are_accepted(idle):
    for no, yes in ((False, True), (1, 2), ("cat", "dog")):
        dataset_id = upload(idle, pa.table(DATA.assign(y=levels(no, yes))))
        for positive in (None, no):
            submit(idle, dataset_id, "y ~ x", family={"name": "binomial", "positive": positive})


def test_bad_options_name_their_cause(idle):
    request = {"dataset_id": upload(idle, pa.table(DATA)), "formula": "y ~ x"}
    for options, cause in (
        ({"family": "normal"}, "gaussian"),
        ({"family": {"name": "tweedie", "power": 2}}, "power"),
        ({"family": {"name": "poisson", "link": "logit"}}, "link"),
        ({"family": "poisson", "selector": {"method": "skip"}}, "`skip`"),
        ({"spread": "height"}, "height"),
    ):
        assert cause in problem(idle.post("/v1/fits", json=request | options), 422)["detail"]


def test_a_model_of_the_first_format_is_gaussian(idle):
    content = (FOLDER / "schema-0002-model-1" / "spline.ssanova").read_bytes()
    found = ok(idle.get(f"{imported(idle, content)}/diagnostics"))
    assert (found["family"]["name"], found["deviance_explained"]) == ("gaussian", found["r_squared"])

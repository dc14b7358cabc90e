import pytest

from tests.service.support import FORMULA, PATIENCE, ok, outcome, problem, sample, submit, upload


def test_a_fit_that_ends_within_the_wait_is_a_200_with_its_model(api, dataset_id):
    request = {"dataset_id": dataset_id, "formula": FORMULA, "selector": {"method": "asp-u", "subsamples": 3}}
    response = api.post("/v1/fits", params={"wait": PATIENCE}, json=request)
    fit = ok(response)
    assert (fit["status"], fit["error"], fit["progress"]) == ("succeeded", None, {"phase": "done", "fraction": 1})
    assert ok(api.get(response.headers["location"])) == fit == ok(api.get("/v1/fits"))["items"][0]
    diagnostics = ok(api.get(f"/v1/models/{fit['model_id']}/diagnostics"))
    assert (diagnostics["selector"], len(diagnostics["asp"]["subsamples"])) == ("asp-u", 3)


def test_a_fit_that_outlasts_the_wait_is_a_202(idle):
    request = {"dataset_id": upload(idle, sample(50)), "formula": FORMULA}
    fit = ok(idle.post("/v1/fits?wait=0.05", json=request), 202)
    assert (fit["status"], fit["model_id"]) == ("queued", None)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"formula": "y ~ x + height"}, "height"),
        ({"formula": "site ~ x"}, "site"),
        ({"formula": "y ~ x +"}, "formula"),
        ({"weights": "heft"}, "heft"),
        ({"selector": {"method": "guess"}}, "asp-u"),
        ({"selector": {"method": "asp-u", "alpha": 0}}, "alpha"),
        ({"variables": {"x": {"domain": [0, 0.5]}}}, "outside its domain"),
        ({"variables": {"site": {"levels": ["a", 10**20]}}}, "level 'b'"),
        ({"weights": "y", "formula": "x ~ z"}, "Weights must be 0 or more"),
        ({"knots": 5}, "knots"),
        ({"autocorrelation": {"rho": 1}}, "rho"),
        ({"autocorrelation": {"groups": "plant"}}, "plant"),
        ({"autocorrelation": True, "basis": {"kind": "kernel"}}, "`autocorrelation` does not work on the `kernel`"),
    ],
)
def test_what_the_columns_show_to_be_wrong_is_refused_at_once(api, dataset_id, change, cause):
    response = api.post("/v1/fits", json={"dataset_id": dataset_id, "formula": FORMULA, **change})
    assert cause in problem(response, 422)["detail"]


def test_a_fit_of_an_unknown_dataset_is_a_404(api):
    assert problem(api.post("/v1/fits", json={"dataset_id": "x", "formula": FORMULA}), 404)["code"].startswith(
        "dataset"
    )


def test_a_failed_fit_says_why_and_the_worker_goes_on(server, api, dataset_id, model_id):
    workers = server.workers()
    failed = outcome(api, submit(api, upload(api, sample(3)), "y ~ x * z"))
    assert (failed["status"], failed["error"]["code"], failed["model_id"]) == ("failed", "too_few_rows", None)
    assert outcome(api, submit(api, dataset_id))["status"] == "succeeded"
    assert server.workers() == workers


def test_a_level_of_20_digits_is_stored(idle):
    variables = {"site": {"levels": ["a", "b", "c", 10**20]}}
    fit = ok(idle.get(f"/v1/fits/{submit(idle, upload(idle, sample(50)), variables=variables)}"))
    assert fit["options"]["variables"]["site"]["levels"][-1] == str(10**20)


def test_cancelling_can_be_repeated(idle):
    fit_id = submit(idle, upload(idle, sample(50)))
    for _ in range(2):
        assert ok(idle.post(f"/v1/fits/{fit_id}/cancel"))["status"] == "cancelled"


def test_a_fit_that_has_succeeded_cannot_be_cancelled(api, model_id):
    fit_id = ok(api.get(f"/v1/models/{model_id}"))["fit_id"]
    assert "succeeded" in problem(api.post(f"/v1/fits/{fit_id}/cancel"), 409)["detail"]


@pytest.mark.parametrize("kind", ["spline", "kernel"])
@pytest.mark.parametrize("method", ["asp-refined", "asp-u", "asp-a", "gcv", "reml", "skip", "order", "fixed"])
def test_every_selector_works_on_both_bases(api, dataset_id, method, kind):
    selector = {"method": method, **({"lambda": 1e-6} if method == "fixed" else {})}
    variables = {"z": {"type": "linear"}, "site": {"type": "ordinal", "levels": ["c", "a", "b"]}}
    fit = outcome(api, submit(api, dataset_id, selector=selector, basis={"kind": kind}, variables=variables))
    assert fit["options"]["selector"].items() >= selector.items()
    diagnostics = ok(api.get(f"/v1/models/{fit['model_id']}/diagnostics"))
    assert diagnostics["selector"] == method
    assert diagnostics["r_squared"] > (0.5 if method == "order" else 0.97)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"selector": {"method": "fixed", "lambda": 1e-6, "theta": {"s(q)": 1}}}, "s(q)"),
        ({"basis": {"kind": "kernel", "rows": [2000]}}, "the last is 1,999"),
        ({"basis": {"kind": "kernel", "rows": [1], "size": 1}}, "not both"),
        ({"variables": {"x": {"type": "periodic"}}}, "needs a `domain`"),
    ],
)
def test_a_wrong_theta_row_or_type_is_refused_at_once(api, dataset_id, options, cause):
    reply = api.post("/v1/fits", json={"dataset_id": dataset_id, "formula": "y ~ x", **options})
    assert cause in problem(reply, 422)["detail"]


def test_a_fit_that_needs_too_much_memory_is_refused_at_once(api, dataset_id):
    request = {"dataset_id": dataset_id, "formula": FORMULA, "basis": {"knots": [10, 100]}}
    refusal = problem(api.post("/v1/fits", json=request), 422)
    assert refusal["code"] == "too_much_memory"
    assert "`x:z`" in refusal["detail"]

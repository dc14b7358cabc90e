from tests.service.support import ok, outcome, until

# A second or two, so that the fit is still running when the test strikes.
SLOW = {"formula": "y ~ x * z", "basis": {"knots": [50, 54]}}
ENDLESS = {
    "formula": "y ~ x * z",
    "selector": {"method": "asp-u", "subsamples": 1000, "subsample_size": 900},
    "basis": {"knots": [50, 54]},
}


def running(client, fit_id, attempt=1):
    def started():
        fit = ok(client.get(f"/v1/fits/{fit_id}"))
        assert fit["status"] in ("queued", "running"), fit
        return (fit["status"], fit["attempts"]) == ("running", attempt)

    until(started)
    return fit_id


def ends_with_one_model(client, fit_id):
    fit = outcome(client, fit_id)
    assert fit["status"] == "succeeded", fit
    assert [one["id"] for one in ok(client.get("/v1/models"))["items"] if one["fit_id"] == fit_id] == [fit["model_id"]]
    return fit

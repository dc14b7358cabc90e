import json

from prometheus_client.parser import text_string_to_metric_families

from ssanova_service.workers.job import run_fit
from ssanova_service.workers.leases import claim
from tests.service.support import outcome, sample, submit, until, upload


def test_metrics_count_requests_the_queue_and_the_fits_phases(idle, backend):
    dataset_id = upload(idle, sample(300))
    done, started, _ = (submit(idle, dataset_id) for _ in range(3))
    run_fit(backend, done, "a")
    claim(backend, started, "a")
    for path in (f"/v1/fits/{done}", f"/v1/fits/{started}", "/nowhere"):
        idle.get(path)
    families = text_string_to_metric_families(idle.get("/metrics").text)
    found = {(one.name, *one.labels.values()): one.value for family in families for one in family.samples}
    assert found["ssanova_requests_total", "GET", "/v1/fits/{fit_id}", "200"] == 2
    assert found["ssanova_requests_total", "GET", "other", "404"] == 1
    assert (
        found["ssanova_queue_depth",]
        == found["ssanova_fits", "succeeded"]
        == found["ssanova_running_fits", "scan"]
        == 1
    )
    assert found["ssanova_fit_phase_seconds_total", "solve"] > 0


def test_logs_are_json_with_request_and_fit_ids_and_no_key(server, api, dataset_id):
    headers = {"X-Request-Id": "trace-1", "Authorization": "Bearer not-for-logs"}
    response = api.post("/v1/fits", json={"dataset_id": dataset_id, "formula": "y ~ x"}, headers=headers)
    fit_id = outcome(api, response.json()["id"])["id"]
    assert response.headers["x-request-id"] == "trace-1"

    def lines(**fields):
        parsed = map(json.loads, server.log.read_text().splitlines())
        return [line for line in parsed if fields.items() <= line.items()]

    until(lambda: any("succeeded" in line["message"] for line in lines(fit_id=fit_id)))
    assert lines(request_id="trace-1", fit_id=fit_id)
    assert lines(request_id="trace-1", status=202, path="/v1/fits")
    assert "not-for-logs" not in server.log.read_text()

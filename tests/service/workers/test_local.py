"""Real processes, really killed."""

from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.service.support import ROW, ok, outcome, sample, serving, submit, until, upload

# Thousands of coefficients, so that the fit is still running when the test strikes.
SLOW = {"formula": "y ~ x * z", "basis": {"knots": [50, 60]}}


def running(client, fit_id, attempt):
    def started():
        fit = ok(client.get(f"/v1/fits/{fit_id}"))
        assert fit["status"] in ("queued", "running"), fit
        return (fit["status"], fit["attempts"]) == ("running", attempt)

    until(started)


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_fit_that_keeps_losing_its_worker_fails_and_a_new_worker_takes_the_next(tmp_path):
    with serving(tmp_path, SSANOVA_MAX_ATTEMPTS="2") as server:
        client = server.client
        dataset_id = upload(client, sample(20_000))
        fit_id = submit(client, dataset_id, **SLOW)
        for attempt in (1, 2):
            running(client, fit_id, attempt)
            server.workers()[0].kill()
        assert "SIGKILL" in outcome(client, fit_id)["error"]["detail"]
        assert outcome(client, submit(client, dataset_id, "y ~ x"))["status"] == "succeeded"


@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_workers_end_with_the_server_and_a_restart_loses_nothing(tmp_path, stop):
    with serving(tmp_path, SSANOVA_MAX_ATTEMPTS="1") as server:
        client = server.client
        dataset_id = upload(client, sample(20_000))
        model = f"/v1/models/{outcome(client, submit(client, dataset_id, 'y ~ x'))['model_id']}"
        before = ok(client.post(f"{model}/predict", json={"rows": [ROW]})), ok(client.get(f"{model}/diagnostics"))
        slow, behind = submit(client, dataset_id, **SLOW), submit(client, dataset_id, "y ~ z")
        running(client, slow, 1)
        (worker,) = server.workers()
        getattr(server.process, stop)()
        until(lambda: gone(worker))
    with serving(tmp_path, SSANOVA_MAX_ATTEMPTS="1") as server:
        client = server.client
        after = ok(client.post(f"{model}/predict", json={"rows": [ROW]})), ok(client.get(f"{model}/diagnostics"))
        assert after == before
        running(client, slow, 2)
        with ThreadPoolExecutor(1) as pool:
            waiting = pool.submit(outcome, client, slow)
            client.post(f"/v1/fits/{slow}/cancel")
            assert waiting.result()["status"] == "cancelled"
        assert outcome(client, behind)["status"] == "succeeded"
    assert "Traceback" not in server.log.read_text()

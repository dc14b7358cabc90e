"""Real processes, really killed. Each test has several faults in turn, since a start takes seconds."""

import signal
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlsplit

import psutil
import pytest

from ssanova_service.chores import REFRESH_SECONDS
from ssanova_service.ids import new_id
from ssanova_service.settings import Settings
from ssanova_service.workers.celery_app import TASK, celery_app
from ssanova_service.workers.upkeep import _SWEEP_SECONDS
from tests.service.cluster import Relay
from tests.service.support import ROW, ok, outcome, problem, sample, serving, submit, until, upload
from tests.service.workers.support import ENDLESS, SLOW, ends_with_one_model, running

pytestmark = pytest.mark.slow


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_worker_costs_an_attempt_and_the_third_fails_the_fit(tmp_path, place):
    with serving(tmp_path, **place) as server:
        client, dataset_id = server.client, upload(server.client, sample(5000))
        doomed = submit(client, dataset_id, **ENDLESS)
        for attempt in (1, 2, 3):
            running(client, doomed, attempt)
            server.workers()[0].kill()
        fit = outcome(client, doomed)
        assert (fit["status"], fit["attempts"]) == ("failed", 3)
        assert "SIGKILL" in fit["error"]["detail"]
        lucky = running(client, submit(client, dataset_id, **SLOW))
        server.workers()[0].kill()
        assert ends_with_one_model(client, lucky)["attempts"] == 2


def test_killing_the_api_and_then_everything_loses_nothing(tmp_path, place):
    with serving(tmp_path, lease_seconds=3, **place) as server:
        client, dataset_id = server.client, upload(server.client, sample(5000))
        model = f"/v1/models/{outcome(client, submit(client, dataset_id, 'y ~ x'))['model_id']}"
        before = ok(client.post(f"{model}/predict", json={"rows": [ROW]})), ok(client.get(f"{model}/diagnostics"))
        first = running(client, submit(client, dataset_id, **SLOW))
        server.process.kill()
        server.start_api()
        ends_with_one_model(client, first)

        second, behind = running(client, submit(client, dataset_id, **SLOW)), submit(client, dataset_id, "y ~ z")
        everything = {*server.workers(), psutil.Process(server.process.pid), psutil.Process(server.supervisor.pid)}
        # Stopped first, so that none sees another's death and clears up.
        for number in (signal.SIGSTOP, signal.SIGKILL):
            for process in everything:
                process.send_signal(number)
    with serving(tmp_path, lease_seconds=3, **place) as server:
        client = server.client
        assert [ends_with_one_model(client, one)["attempts"] for one in (second, behind)] == [2, 1]
        assert (
            ok(client.post(f"{model}/predict", json={"rows": [ROW]})),
            ok(client.get(f"{model}/diagnostics")),
        ) == before


def test_by_default_a_lease_ends_in_time_to_run_again_within_30_seconds():
    assert Settings().lease_seconds + 2 * _SWEEP_SECONDS <= 25


def test_sigterm_drains_leaves_no_child_and_uses_up_no_attempt(tmp_path, place):
    def stop(server):
        children = server.workers()
        server.supervisor.terminate()
        server.supervisor.wait()
        assert children
        assert all(map(gone, children))

    with serving(tmp_path, drain_seconds=100, max_attempts=1, **place) as server:
        client, dataset_id = server.client, upload(server.client, sample(5000))
        drained, endless = running(client, submit(client, dataset_id, **SLOW)), submit(client, dataset_id, **ENDLESS)
        stop(server)
    with serving(tmp_path, drain_seconds=0, max_attempts=1, **place) as server:
        assert ends_with_one_model(server.client, drained)["attempts"] == 1
        running(server.client, endless)
        stop(server)
    with serving(tmp_path, drain_seconds=0, max_attempts=1, **place) as server:
        running(server.client, endless, 2)
    assert "Traceback" not in server.log.read_text()


def test_a_paused_worker_that_wakes_after_its_lease_adds_no_model(tmp_path, place):
    with serving(tmp_path, workers=2, lease_seconds=3, **place) as server:
        client, dataset_id = server.client, upload(server.client, sample(5000))
        until(lambda: ok(client.get("/readyz"))["workers"] == 2)
        before = {worker: worker.cpu_times().user for worker in server.workers()}
        fit_id = running(client, submit(client, dataset_id, **SLOW))
        paused = until(lambda: next((one for one, used in before.items() if one.cpu_times().user > used + 0.15), None))
        with closing(sqlite3.connect(tmp_path / "data" / "ssanova.db", timeout=30)) as lock:
            # On SQLite nobody can take over from a process that is paused while it writes.
            lock.execute("BEGIN IMMEDIATE")
            paused.suspend()
        try:
            fit = ends_with_one_model(client, fit_id)
        finally:
            paused.resume()
        until(lambda: "was taken over" in server.log.read_text() or gone(paused))
        assert ends_with_one_model(client, fit_id) == fit
        assert fit["attempts"] == 2


def test_cancelling_and_the_time_limit_stop_the_computation(tmp_path, place):
    with serving(tmp_path, max_fit_seconds=2, **place) as server, ThreadPoolExecutor(1) as pool:
        client, dataset_id = server.client, upload(server.client, sample(5000))
        cancelled = running(client, submit(client, dataset_id, **ENDLESS))
        assert cancelled in problem(client.delete(f"/v1/datasets/{dataset_id}"), 409)["detail"]
        waiting = pool.submit(outcome, client, cancelled)
        client.post(f"/v1/fits/{cancelled}/cancel")
        assert waiting.result()["status"] == "cancelled"
        # Its decomposition is one long step, in which the worker can only be ended.
        late = outcome(client, submit(client, dataset_id, "y ~ x", basis={"kind": "kernel", "size": 3000}))
        assert (late["error"]["code"], late["attempts"]) == ("time_limit", 1)
        assert "SSANOVA_MAX_FIT_SECONDS" in late["error"]["detail"]
        ends_with_one_model(client, submit(client, dataset_id, "y ~ x"))


def test_a_fit_outlasts_a_database_that_goes_away_and_comes_back(tmp_path, place):
    relay = place and Relay(address := urlsplit(place["database_url"]).netloc.rpartition("@")[2])
    if relay:
        place["database_url"] = place["database_url"].replace(address, relay.address)
    with serving(tmp_path, **place) as server:
        client, dataset_id = server.client, upload(server.client, sample(5000))
        predict = f"/v1/models/{outcome(client, submit(client, dataset_id, 'y ~ x'))['model_id']}/predict"
        before = ok(client.post(predict, json={"rows": [ROW]}))
        fit_id = running(client, submit(client, dataset_id, **SLOW))
        with closing(sqlite3.connect(tmp_path / "data" / "ssanova.db", timeout=30)) as lock:
            if relay:
                relay.close()
                assert problem(client.get("/readyz"), 503)["code"] == "database_unavailable"
            else:
                lock.execute("BEGIN IMMEDIATE")
            time.sleep(3)
            assert ok(client.post(predict, json={"rows": [ROW]})) == before
        if relay:
            relay.open()
        assert ends_with_one_model(client, fit_id)["attempts"] == 1
        ends_with_one_model(client, submit(client, dataset_id, "y ~ z"))
    if relay:
        relay.close()


@pytest.mark.parametrize("new_place", ["cluster"], indirect=True)
def test_messages_may_come_twice_or_never_and_the_broker_and_store_may_go_away(tmp_path, place, s3):
    direct, address = place["broker_url"], urlsplit(place["broker_url"]).netloc
    with closing(Relay(address)) as broker, closing(Relay(s3)) as store:
        place["broker_url"] = direct.replace(address, broker.address)
        place["storage_url"] = place["storage_url"].replace(s3, store.address)
        with serving(tmp_path, **place) as server, celery_app(Settings(**place | {"broker_url": direct})) as app:
            client, dataset_id = server.client, upload(server.client, sample(5000))

            def heard(fit_id):
                return sum(
                    "delivered the fit" in line and fit_id in line for line in server.log.read_text().splitlines()
                )

            app.send_task(TASK, [unknown := new_id("fit")])
            until(lambda: heard(unknown) and "its own SSANOVA_BROKER_QUEUE" in server.log.read_text())
            twice = submit(client, dataset_id, **SLOW)
            app.send_task(TASK, [twice])
            until(lambda: heard(twice) == 2)
            assert ends_with_one_model(client, twice)["attempts"] == 1

            broker.close()
            lost = submit(client, dataset_id, "y ~ x")
            ends_with_one_model(client, lost)
            assert not heard(lost)
            broker.open()
            app.send_task(TASK, [again := new_id("fit")])
            until(lambda: heard(again))

            store.close()
            assert problem(client.get("/readyz"), 503)["code"] == "storage_unavailable"
            waiting = submit(client, dataset_id, "y ~ z")
            until(lambda: "waits for the database or the file store" in server.log.read_text())
            store.open()
            ends_with_one_model(client, waiting)
    assert "not-for-logs" not in server.log.read_text()


def test_another_api_process_follows_aliases_deletions_and_keys(tmp_path, place, model_file):
    with serving(tmp_path, workers=0, **place) as one, serving(tmp_path, workers=0, **place) as other:
        ids = [ok(one.client.post("/v1/models/import", content=model_file), 201)["id"] for _ in range(2)]

        def answer(ref):
            return other.client.post(f"/v1/models/{ref}/predict", json={"rows": [ROW]}).json().get("model_id")

        for model_id in ids:
            ok(one.client.put("/v1/aliases/live", json={"model_id": model_id}))
            until(lambda model_id=model_id: answer("live") == model_id)
        assert answer(ids[0]) == ids[0]
        one.client.delete(f"/v1/models/{ids[0]}")
        until(lambda: answer(ids[0]) is None)
        assert REFRESH_SECONDS <= 0.5

        key = one.command("keys", "create", "--scope", "full").strip()
        until(lambda: other.client.get("/v1/models").status_code == 401)
        ok(other.client.get("/v1/models", auth=("", key)))
        one.command("keys", "revoke", key)
        until(lambda: other.client.get("/v1/models", auth=("", key)).status_code == 401)

import pytest

from ssanova_service.workers import job
from tests.service.support import until


def test_a_fit_that_is_run_twice_has_one_model(backend, fit_id, state, models):
    for _ in range(2):
        job.run_fit(backend, fit_id, "a")
    assert (state()["status"], state()["attempts"], len(models())) == ("succeeded", 1, 1)


def test_progress_shows_and_cancelling_stops_the_computation(backend, idle, fit_id, state, models, monkeypatch):
    stops = []

    def endless(table, options, threads, progress, limits):
        progress("pass", 0.4)
        until(lambda: state()["progress"] == {"phase": "pass", "fraction": 0.4})
        idle.post(f"/v1/fits/{fit_id}/cancel")
        with pytest.raises(job.LeaseLost) as stop:
            until(lambda: progress("pass", 0.5))
        stops.append(stop)
        raise stop.value

    monkeypatch.setattr(job, "fit_table", endless)
    job.run_fit(backend, fit_id, "a")
    assert (len(stops), state()["status"], models()) == (1, "cancelled", [])


@pytest.mark.parametrize(("error", "code"), [(MemoryError, "out_of_memory"), (ZeroDivisionError, "internal_error")])
def test_an_unexpected_error_fails_the_fit_and_not_the_worker(backend, fit_id, state, monkeypatch, error, code):
    def broken(*_, **__):
        raise error

    monkeypatch.setattr(job, "fit_table", broken)
    job.run_fit(backend, fit_id, "a")
    assert (state()["status"], state()["error"]["code"]) == ("failed", code)


@pytest.mark.parametrize("settings", [{"max_model_bytes": 100}])
def test_a_model_too_large_to_store_names_the_limit(backend, fit_id, state):
    job.run_fit(backend, fit_id, "a")
    assert "SSANOVA_MAX_MODEL_BYTES" in state()["error"]["detail"]


def test_a_dataset_that_a_healthy_store_refuses_fails_its_fit_and_frees_the_queue(backend, fit_id, state, monkeypatch):
    def refuse(key):
        raise job.Unavailable("storage_unavailable", "Access denied.")

    monkeypatch.setattr(backend.store, "local", refuse)
    for _ in range(3):
        with pytest.raises(job.Unavailable):
            job.run_fit(backend, fit_id, "a")
    assert "could not read the dataset" in state()["error"]["detail"]

from concurrent.futures import ThreadPoolExecutor

from sqlalchemy import update

from ssanova import Model
from ssanova_service.db.tables import fits
from ssanova_service.workers.leases import claim, oldest_queued, recover, release, sweep
from tests.service.support import submit


def age(backend, seconds):
    with backend.database.write() as connection:
        connection.execute(update(fits).values(heartbeat=fits.c.heartbeat - seconds))


def test_of_many_claims_exactly_one_wins(backend, fit_id):
    with ThreadPoolExecutor(6) as pool:
        leases = list(pool.map(lambda worker: claim(backend, fit_id, worker), "abcdef"))
    assert sum(lease is not None for lease in leases) == 1


def test_fits_are_taken_in_the_order_of_their_requests(backend, idle, fit_id, state):
    second = submit(idle, state()["dataset_id"])
    assert oldest_queued(backend) == [fit_id]
    claim(backend, fit_id, "a")
    assert oldest_queued(backend, 5) == [second]


def test_a_claim_and_each_heartbeat_start_a_new_lease(backend, fit_id, state):
    age(backend, 3600)
    lease = claim(backend, fit_id, "a")
    assert sweep(backend) == []
    age(backend, 3600)
    assert lease.renew("pass", 0.5)
    assert sweep(backend) == []
    assert state()["progress"] == {"phase": "pass", "fraction": 0.5}


def test_a_worker_that_wakes_after_its_lease_changes_nothing(backend, fit_id, state, models, model_file):
    model, late = Model.from_bytes(model_file), claim(backend, fit_id, "a")
    age(backend, 3600)
    assert sweep(backend) == [fit_id]
    current = claim(backend, fit_id, "b")
    assert not (late.renew("solve", 0.9) or late.fail("late", "Late.") or late.succeed(model))
    assert current.succeed(model)
    assert [one["id"] for one in models()] == [state()["model_id"]]


def test_the_third_lost_worker_fails_the_fit_with_the_reason(backend, fit_id, state):
    for requeued in ([fit_id], [fit_id], []):
        claim(backend, fit_id, "a")
        assert recover(backend, "another", "was killed") == []
        assert recover(backend, "a", "was killed by SIGKILL") == requeued
    assert (state()["status"], state()["error"]["code"]) == ("failed", "worker_lost")
    assert "SIGKILL" in state()["error"]["detail"]


def test_a_clean_stop_is_no_loss(backend, fit_id):
    for _ in range(5):
        claim(backend, fit_id, "a")
        release(backend, "a")
    claim(backend, fit_id, "a")
    assert recover(backend, "a", "was killed") == [fit_id]

"""Datasets that are registered in place, and fits on a Dask cluster."""

import os
import secrets

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from fastapi.testclient import TestClient
from numpy.testing import assert_allclose
from pydantic import ValidationError

import ssanova
from benchmarks.dask_processes import running_dask
from ssanova.tables.buckets import BucketUrl
from ssanova_client import Client
from ssanova_service.app import create_app
from ssanova_service.backend import Backend
from ssanova_service.datasets.store_mark import mark_store
from ssanova_service.db.migrate import migrate
from ssanova_service.runtime import Runtime
from ssanova_service.settings import Settings
from ssanova_service.workers import leases
from ssanova_service.workers.job import run_fit
from tests.service.support import FORMULA, ok, outcome, problem, sample, serving, submit, until, upload

TABLE = sample(40_000).sort_by("site")


@pytest.fixture
def lake(tmp_path):
    pq.write_to_dataset(TABLE, tmp_path / "lake" / "rows", ["site"], basename_template="{i}.parquet", use_threads=False)
    return tmp_path / "lake"


@pytest.fixture
def service(tmp_path, place, lake):
    """Starts an idle service with further settings."""
    opened = []

    def start(**settings):
        given = {"data_dir": tmp_path / "data", "data_sources": str(lake)} | place | settings
        opened.append(Backend(Settings(**given)))
        migrate(opened[-1].database)
        client = TestClient(create_app(Runtime(opened[-1], 0)), "http://localhost", raise_server_exceptions=False)
        client.backend = opened[-1]
        return client

    yield start
    for backend in opened:
        backend.close()


def register(client, source, **query):
    return client.post("/v1/datasets", params={"source": str(source), **query})


def fitted(client, dataset_id):
    run_fit(client.backend, fit_id := submit(client, dataset_id), "worker")
    return ok(client.get(f"/v1/fits/{fit_id}"))


def assert_is_the_local_model(client, fit, workers):
    assert fit["status"] == "succeeded", fit
    reply = ok(client.post(f"/v1/models/{fit['model_id']}/predict", json={"dataset_id": fit["dataset_id"]}))
    assert_allclose(reply["predictions"], ssanova.fit(TABLE, FORMULA).predict(TABLE), rtol=0, atol=1e-8)
    assert ok(client.get(f"/v1/models/{fit['model_id']}/diagnostics"))["workers"] in workers


def test_a_source_is_described_and_fitted_as_an_upload_is_and_outlives_its_dataset(service, lake):
    client, before = service(), sorted(lake.rglob("*"))
    dataset = ok(register(client, lake / "rows"), 201)
    assert (dataset["source"], dataset["name"], dataset["n_rows"]) == (str(lake / "rows"), "rows", 40_000)
    uploaded = ok(client.get(f"/v1/datasets/{upload(client, TABLE.select(['x', 'z', 'y', 'site']))}"))
    assert (uploaded["source"], uploaded["columns"]) == (None, dataset["columns"])
    assert_is_the_local_model(client, fitted(client, dataset["id"]), [None])
    assert client.delete(f"/v1/datasets/{dataset['id']}").status_code == 204
    assert sorted(lake.rglob("*")) == before


def test_parse_options_hold_for_every_later_reading(service, lake):
    pq.write_table(pa.table({"code": [1, 2, 3, -1] * 9, "y": np.arange(36.0)}), lake / "codes.parquet")
    client = service()
    dataset = ok(register(client, lake / "codes.parquet", types="code:category", na_values="-1"), 201)
    run_fit(client.backend, fit_id := submit(client, dataset["id"], "y ~ code"), "worker")
    model = ok(client.get(f"/v1/models/{outcome(client, fit_id)['model_id']}"))
    assert (dataset["columns"][0]["levels"], model["n"]) == (["1", "2", "3"], 27)


def test_only_what_is_under_a_listed_prefix_is_registered(service, lake, tmp_path):
    outside = tmp_path / "lake-private"
    outside.mkdir()
    pq.write_table(TABLE[:9], outside / "secret.parquet")
    (lake / "linked").mkdir()
    (lake / "linked" / "a.parquet").symlink_to(outside / "secret.parquet")
    (lake / "door").symlink_to(outside)
    client = service()
    refused = [outside, outside / "missing", f"{lake}/../lake-private", f"{lake}*", lake / "linked", lake / "door"]
    for source in (*refused, f"{lake}/do*/*.parquet", "lake/rows", "", "s3://lake/rows", f"{lake}/rows\0"):
        assert problem(register(client, source), 403)["code"] == "source_not_allowed", source
    assert "lists none" in problem(register(service(data_sources=""), lake / "rows"), 403)["detail"]
    dataset_id = ok(register(client, f"file://{lake}/rows/site=*/*.parquet"), 201)["id"]
    assert fitted(service(data_sources=""), dataset_id)["error"]["code"] == "source_not_allowed"


def test_a_bad_registration_says_why_and_a_repeated_one_is_made_once(service, lake):
    client, query = service(), {"source": str(lake / "rows")}
    assert "both a body" in problem(client.post("/v1/datasets", params=query, content=b"x\n1\n"), 422)["detail"]
    assert problem(register(client, lake / "missing"), 422)["code"] == "no_files"
    first, again = (ok(client.post("/v1/datasets", params=query, headers={"Idempotency-Key": "k"}), 201) for _ in "12")
    assert first == again
    # The newest dataset has no file, which must not make the store look like another's.
    mark_store(client.backend)


@pytest.mark.parametrize("prefix", ["data/lake", "gs://lake", "s3://key:secret"])
def test_a_prefix_must_be_absolute_or_a_bucket(prefix):
    with pytest.raises(ValidationError):
        Settings(data_sources=prefix)


@pytest.mark.parametrize("change", ["rewritten", "added", "removed", "emptied"])
def test_a_source_that_has_changed_is_an_error(service, lake, change):
    client, file = service(), lake / "rows" / "site=a" / "0.parquet"
    dataset_id = ok(register(client, lake / "rows"), 201)["id"]
    model_id, times = fitted(client, dataset_id)["model_id"], file.stat()
    if change == "rewritten":
        pq.write_table(pq.ParquetFile(file).read().sort_by("x"), file)
        os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns + 1))
    elif change == "added":
        file.with_stem("1").write_bytes(file.read_bytes())
    else:
        for one in [file] if change == "removed" else list(lake.rglob("*.parquet")):
            one.unlink()
    assert fitted(client, dataset_id)["error"]["code"] == "source_changed"
    reply = client.post(f"/v1/models/{model_id}/predict", json={"dataset_id": dataset_id})
    assert "Register it again" in problem(reply, 409)["detail"]


def test_large_fits_run_on_the_cluster_whether_uploaded_or_registered(service, lake, dask):
    client = service(dask_scheduler=dask.address, dask_min_rows=40_000)
    dataset = ok(register(client, lake / "rows"), 201)
    assert dataset["columns"] == ok(register(service(), lake / "rows"), 201)["columns"]
    assert_is_the_local_model(client, fitted(client, dataset["id"]), [1, 2])
    assert_is_the_local_model(client, fitted(client, upload(client, TABLE)), [1, 2])
    small = fitted(client, upload(client, TABLE[::10]))
    assert ok(client.get(f"/v1/models/{small['model_id']}/diagnostics"))["workers"] is None


def test_a_bucket_is_reached_only_as_its_prefix_says(service, s3, dask):
    bucket, query = f"lake{secrets.token_hex(4)}", f"?endpoint_override=http://{s3}&allow_bucket_creation=true"
    prefix = f"s3://reader:not/for@logs@{bucket}/open{query}"
    files = BucketUrl.parse(prefix).files()
    files.create_dir(bucket)
    for name in ("open/rows", "opened"):
        pq.write_to_dataset(TABLE, f"{bucket}/{name}", ["site"], files, use_threads=False)
    assert ssanova.fit(prefix.replace("/open", "/opened/site=[ab]"), "y ~ x + site").n < 30_000
    client = service(data_sources=prefix, dask_scheduler=dask.address, dask_min_rows=1)
    for source in (f"s3://{bucket}/opened", f"s3://{bucket}/open/../opened", f"s3://{bucket}/open/rows{query}", prefix):
        assert "logs" not in problem(register(client, source), 403)["detail"]
    dataset_id = ok(register(client, f"s3://{bucket}/open/rows/"), 201)["id"]
    assert_is_the_local_model(client, fitted(client, dataset_id), [1, 2])
    files.delete_dir(f"{bucket}/open/rows/site=a")
    assert fitted(client, dataset_id)["error"]["code"] == "source_changed"


def test_a_fit_waits_for_its_scheduler_and_lets_others_pass(service, lake, tmp_path):
    dataset_id = ok(register(service(), lake / "rows"), 201)["id"]
    with running_dask(tmp_path, None) as away:
        client = service(dask_scheduler=away.address, dask_min_rows=1)
    assert problem(register(client, lake / "rows"), 503)["code"] == "cluster_unavailable"
    fit = fitted(client, dataset_id)
    assert (fit["status"], fit["progress"]["phase"], fit["error"]) == ("queued", "waiting", None)
    later = submit(client, dataset_id)
    assert leases.oldest_queued(client.backend, 2) == [later]
    assert ok(client.post(f"/v1/fits/{fit['id']}/cancel"))["status"] == "cancelled"


@pytest.mark.slow
def test_a_waiting_fit_runs_once_the_cluster_is_there_and_a_cancelled_one_leaves_it(tmp_path, place, lake):
    def tasks():
        return dask.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

    with running_dask(tmp_path, None) as dask:
        settings = {"dask_scheduler": dask.address, "dask_min_rows": 10_000, "data_sources": lake}
        with serving(tmp_path, **place, **settings) as server, Client(server.url) as client:
            api = server.client
            first = submit(api, upload(api, TABLE))
            until(lambda: ok(api.get(f"/v1/fits/{first}"))["progress"]["phase"] == "waiting")
            assert outcome(api, submit(api, upload(api, TABLE[::10])))["status"] == "succeeded"
            dask.start(workers=0)
            until(tasks)
            client.cancel(first)
            until(lambda: not tasks())
            dask.add_workers(2)
            model = client.fit(client.register(lake / "rows"), FORMULA)
            assert client.diagnostics(model)["workers"] in (1, 2)

"""moto checks no rights, so the tests of those run against SeaweedFS."""

import json
import os
import subprocess
import sys
import time
from contextlib import closing, suppress
from unittest.mock import Mock

import pytest
from fastapi.testclient import TestClient

from ssanova_service.app import create_app
from ssanova_service.backend import Backend
from ssanova_service.datasets.store_mark import mark_store, sees_marked_store
from ssanova_service.db.migrate import migrate
from ssanova_service.errors import StoreRefusal, Unavailable
from ssanova_service.runtime import Runtime
from ssanova_service.settings import Settings
from ssanova_service.storage.s3 import S3Store, _asking
from ssanova_service.workers.job import run_fit
from tests.service.cluster import Relay
from tests.service.programs import listening, program
from tests.service.support import free_port, ok, problem, sample, submit, until, upload

SECRET = "ab/cd+ef/gh"
RIGHTS = {"admin": ["Admin"], "team": ["Read:shared/team/*", "Write:shared/team/*"], "reader": ["Read:shared/team/*"]}
PUT = """
import sys, pathlib, pyarrow
from ssanova_service.storage.s3 import S3Store
S3Store(sys.argv[1], None).put("key", pathlib.Path(sys.argv[2]))
print(pyarrow.default_memory_pool().max_memory())
"""


@pytest.fixture(scope="module")
def seaweed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seaweed")
    identities = [
        {"name": name, "credentials": [{"accessKey": name, "secretKey": SECRET}], "actions": actions}
        for name, actions in RIGHTS.items()
    ]
    (folder / "s3.json").write_text(json.dumps({"identities": identities}))
    ports = {
        f"{part}.port{kind}": free_port() for part in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")
    }
    options = ports | {"ip": "127.0.0.1", "dir": folder, "s3.config": folder / "s3.json", "s3.port.iceberg": 0}
    arguments = [f"-{name}={value}" for name, value in (options | {"master.volumeSizeLimitMB": 16}).items()]
    with listening(ports["s3.port"], program("weed"), "server", "-s3", *arguments, cwd=folder) as address:
        url = f"s3://admin:ab%2Fcd+ef%2Fgh@shared?endpoint_override=http://{address}&allow_bucket_creation=true"

        def is_ready():
            with suppress(Unavailable):
                return S3Store(url, folder).check() is None

        until(is_ready)
        yield address


@pytest.fixture
def opened(seaweed, tmp_path):
    def open_as(credentials, prefix="team"):
        url = f"s3://{credentials}@shared/{prefix}?endpoint_override=http://{seaweed}"
        backend = Backend(Settings(data_dir=tmp_path, storage_url=url))
        migrate(backend.database)
        return backend, TestClient(create_app(Runtime(backend, 0)), "http://localhost")

    return open_as


@pytest.mark.slow
def test_rights_on_the_prefix_are_enough_and_a_worker_needs_only_to_read(opened):
    (backend, client), (reader, _) = opened(f"team:{SECRET}"), opened(f"reader:{SECRET}")
    mark_store(backend)
    ok(client.get("/readyz"))
    dataset_id = upload(client, sample(300))
    assert sees_marked_store(reader)
    run_fit(reader, fit_id := submit(client, dataset_id), "worker")
    assert ok(client.get(f"/v1/fits/{fit_id}"))["status"] == "succeeded"
    assert client.delete(f"/v1/datasets/{dataset_id}").status_code == 204
    assert not backend.store.has(f"{dataset_id}.parquet")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("credentials", "prefix"),
    [(f"team:{SECRET}", "other"), (f"reader:{SECRET}", "team"), ("team:wr/ong", "team"), (f"nobody:{SECRET}", "team")],
)
def test_a_denial_is_called_one(opened, credentials, prefix, caplog):
    refusal = problem(opened(credentials, prefix)[1].post("/v1/datasets", content="x\n1\n"), 503)
    assert refusal["code"] == "storage_denied"
    assert "s3:PutObject" in refusal["detail"]
    assert "cd+ef" not in refusal["detail"] + caplog.text


@pytest.mark.parametrize(
    ("answer", "code"),
    [
        ("NETWORK_CONNECTION", "storage_unavailable"),
        ("SLOW_DOWN", "storage_unavailable"),
        ("UNKNOWN (HTTP status 502)", "storage_unavailable"),
        ("UNKNOWN (HTTP status 403)", "storage_denied"),
        ("UNKNOWN (HTTP status 301)", "storage_refused"),
        ("UNKNOWN (HTTP status 501)", "storage_refused"),
    ],
)
def test_only_what_may_pass_is_worth_another_try(answer, code):
    with pytest.raises(Unavailable) as raised, _asking("write"):
        raise OSError(f"When creating key 'a': AWS Error {answer} during PutObject operation: No response body.")
    assert raised.value.code == code


def test_a_missing_bucket_is_named(s3, tmp_path):
    with pytest.raises(StoreRefusal, match="no bucket 'absent'"):
        S3Store(f"s3://a:b@absent?endpoint_override=http://{s3}", tmp_path).check()


def put_through(relay, path, **variables):
    """In a process of its own. The result is the most memory that Arrow held."""
    url = f"s3://a:b@relayed?endpoint_override=http://{relay.address}&allow_bucket_creation=true"
    with closing(relay):
        return int(subprocess.check_output([sys.executable, "-c", PUT, url, path], env=os.environ | variables))


def test_an_upload_to_a_slow_store_holds_little_of_the_file(s3, tmp_path):
    with (tmp_path / "file").open("wb") as file:
        file.truncate(100 << 20)
    assert put_through(Relay(s3, lambda data: time.sleep(len(data) / 80e6)), tmp_path / "file") < 40 << 20


def test_the_documented_setting_turns_the_new_checksums_off(s3, tmp_path):
    (tmp_path / "file").write_text("content")
    sent = []
    put_through(Relay(s3, sent.append), tmp_path / "file", AWS_REQUEST_CHECKSUM_CALCULATION="when_required")
    requests = b"".join(sent).lower()
    assert b"content" in requests
    assert not any(name in requests for name in (b"x-amz-checksum-", b"x-amz-trailer", b"aws-chunked"))


def test_a_missing_file_may_be_deleted_where_the_store_denies_that_it_is_missing(s3, tmp_path, monkeypatch):
    store = S3Store(f"s3://a:b@denying?endpoint_override=http://{s3}&allow_bucket_creation=true", tmp_path)
    store.check()
    files = Mock(wraps=store._files)
    monkeypatch.setattr(store, "_files", files)
    files.delete_file.side_effect = OSError("AWS Error ACCESS_DENIED during HeadObject operation: No response body.")
    store.delete("missing")
    files.delete_file.side_effect = OSError("AWS Error ACCESS_DENIED during DeleteObject operation: Access Denied")
    with pytest.raises(StoreRefusal, match="right to delete"):
        store.delete("present")

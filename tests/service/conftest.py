"""Every test of the service runs on both set-ups: `local` has SQLite, and `cluster` PostgreSQL, Celery and S3."""

from contextlib import closing, nullcontext

import pytest
from fastapi.testclient import TestClient

import ssanova
from ssanova_service.app import create_app
from ssanova_service.backend import Backend
from ssanova_service.db.migrate import migrate
from ssanova_service.runtime import Runtime
from ssanova_service.settings import Settings
from tests.service import cluster
from tests.service.support import FORMULA, outcome, sample, serving, submit, upload


@pytest.fixture(scope="session")
def s3():
    cluster.require_servers()
    with cluster.s3_server() as address:
        yield address


@pytest.fixture(scope="session", params=["local", "cluster"])
def new_place(request):
    """Makes the settings of an empty database and file store."""
    if request.param == "local":
        return lambda: nullcontext({})
    address = request.getfixturevalue("s3")
    return lambda: cluster.cluster_settings(address)


@pytest.fixture
def place(new_place):
    with new_place() as settings:
        yield settings


@pytest.fixture(scope="session")
def server(tmp_path_factory, new_place):
    """One real server with a worker, shared by the tests that do it no harm."""
    with new_place() as settings, serving(tmp_path_factory.mktemp("server"), **settings) as running:
        yield running


@pytest.fixture(scope="session")
def api(server):
    return server.client


@pytest.fixture(scope="session")
def dataset_id(api):
    return upload(api, sample())


@pytest.fixture(scope="session")
def model_id(api, dataset_id):
    fit = outcome(api, submit(api, dataset_id))
    assert fit["status"] == "succeeded", fit
    return fit["model_id"]


@pytest.fixture(scope="session")
def model_file():
    return ssanova.fit(sample(), FORMULA).to_bytes()


@pytest.fixture
def settings():
    """Parametrise this to change the settings of `backend`."""
    return {}


@pytest.fixture
def backend(tmp_path, place, settings):
    with closing(Backend(Settings(data_dir=tmp_path / "data", **place | settings))) as opened:
        migrate(opened.database)
        yield opened


@pytest.fixture
def runtime(backend):
    return Runtime(backend, workers=0)


@pytest.fixture
def idle(runtime):
    """An empty service in this process, with no workers and no chores: nothing happens but what the test does."""
    return TestClient(create_app(runtime), "http://localhost", raise_server_exceptions=False)

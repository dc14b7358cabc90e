from contextlib import closing

import pytest
from fastapi.testclient import TestClient

from ssanova_service.app import create_app
from ssanova_service.backend import Backend
from ssanova_service.db.migrate import migrate
from ssanova_service.runtime import Runtime
from ssanova_service.settings import Settings
from tests.service.support import outcome, sample, serving, submit, upload


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One real server with a worker, shared by the tests that do it no harm."""
    with serving(tmp_path_factory.mktemp("server")) as running:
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
def model_file(api, model_id):
    return api.get(f"/v1/models/{model_id}/export").content


@pytest.fixture
def settings():
    """Parametrise this to change the settings of `backend`."""
    return {}


@pytest.fixture
def backend(tmp_path, settings):
    with closing(Backend(Settings(data_dir=tmp_path / "data", **settings))) as opened:
        migrate(opened.database)
        yield opened


@pytest.fixture
def runtime(backend):
    return Runtime(backend, workers=0)


@pytest.fixture
def idle(runtime):
    """An empty service in this process, with no workers and no chores: nothing happens but what the test does."""
    return TestClient(create_app(runtime), raise_server_exceptions=False)

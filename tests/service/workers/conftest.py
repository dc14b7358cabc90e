import pytest

from tests.service.support import sample, submit, upload


@pytest.fixture
def fit_id(idle):
    return submit(idle, upload(idle, sample(300)))


@pytest.fixture
def state(idle, fit_id):
    return lambda: idle.get(f"/v1/fits/{fit_id}").json()


@pytest.fixture
def models(idle):
    return lambda: idle.get("/v1/models").json()["items"]

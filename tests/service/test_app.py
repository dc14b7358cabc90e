import re
import shutil

import pytest

from ssanova import Diagnostics
from ssanova_service.fits.schemas import FitRequest
from ssanova_service.models.schemas import DIAGNOSTICS_EXAMPLE
from ssanova_service.predictions.schemas import PredictRequest
from tests.service.support import ok, problem, until


def test_readyz_counts_warm_workers(api, idle):
    assert until(lambda: ok(api.get("/readyz"))["workers"]) == 1
    assert ok(idle.get("/readyz")) == {"status": "ok", "workers": 0}


@pytest.mark.parametrize("new_place", ["local"], indirect=True)
def test_a_service_without_its_files_is_alive_but_not_ready(idle, backend):
    shutil.rmtree(backend.settings.data_dir / "files")
    assert ok(idle.get("/healthz")) == {"status": "ok"}
    assert problem(idle.get("/readyz"), 503)["code"] == "storage_unavailable"


def test_the_docs_page_loads_only_what_the_service_serves(idle):
    links = re.findall(r'(?:src|href)="([^"]+)"', idle.get("/docs").text)
    assert len(links) >= 2
    for link in links:
        assert link.startswith("/")
        assert idle.get(link).is_success


def test_every_route_documents_its_reply_and_its_problems(idle):
    for path, methods in ok(idle.get("/openapi.json"))["paths"].items():
        for operation in methods.values():
            replies = operation["responses"]
            assert "application/problem+json" in replies["4XX"]["content"], path
            for status in replies.keys() & {"200", "201", "202"}:
                assert all(content["schema"] for content in replies[status]["content"].values()), path


def test_the_documented_examples_fit_their_schemas():
    assert Diagnostics.model_validate(DIAGNOSTICS_EXAMPLE).model_dump(mode="json") == DIAGNOSTICS_EXAMPLE
    for request in (FitRequest, PredictRequest):
        (example,) = request.model_json_schema()["examples"]
        assert request.model_validate(example).model_fields_set == set(example)

"""What earlier versions stored still opens, whole."""

import json
import shutil
from contextlib import closing

import pytest
from alembic.script import ScriptDirectory
from fastapi.testclient import TestClient
from numpy.testing import assert_allclose

import ssanova
from ssanova.model.archive import VERSION
from ssanova_service.app import create_app
from ssanova_service.backend import Backend
from ssanova_service.db.migrate import migrate
from ssanova_service.runtime import Runtime
from ssanova_service.settings import Settings
from ssanova_service.workers.job import run_fit
from tests.frozen.freeze import FOLDER, KEY
from tests.service.support import ok

every_version = pytest.mark.parametrize("folder", sorted(FOLDER.glob("schema-*")), ids=lambda folder: folder.name)


def test_the_current_formats_are_frozen():
    revision = ScriptDirectory(str(FOLDER.parents[1] / "alembic")).get_current_head()
    assert (FOLDER / f"schema-{revision}-model-{VERSION}").is_dir()


@every_version
def test_an_exported_model_predicts_the_same(folder):
    expected = json.loads((folder / "expected.json").read_text())
    for name, reply in expected["models"].items():
        found = ssanova.load(folder / f"{name}.ssanova").evaluate(expected["request"]["rows"], interval="prediction")
        assert_allclose(
            [found.values, found.se, found.upper], [reply[one] for one in ("predictions", "se", "upper")], 1e-7
        )


@every_version
def test_a_data_folder_opens_with_its_models_aliases_keys_datasets_and_queue(folder, tmp_path):
    expected = json.loads((folder / "expected.json").read_text())
    with closing(Backend(Settings(data_dir=shutil.copytree(folder / "data", tmp_path / "data")))) as backend:
        migrate(backend.database)
        client = TestClient(create_app(Runtime(backend, 0)), headers={"authorization": f"Bearer {KEY}"})
        for name, reply in expected["models"].items():
            found = ok(client.post(f"/v1/models/{name}/predict", json=expected["request"]))
            assert found["model_id"] == reply["model_id"]
            assert_allclose([found["predictions"], found["upper"]], [reply["predictions"], reply["upper"]], 1e-7)
            for label, values in (reply.get("terms") or {}).items():
                assert_allclose(found["terms"][label], values, 1e-7, 1e-9)
            assert ok(client.get(f"/v1/models/{name}/diagnostics"))["n"] == 200
        assert ok(client.get(f"/v1/datasets/{expected['dataset_id']}"))["n_rows"] == 200
        run_fit(backend, expected["queued"], "worker")
        assert [fit["status"] for fit in ok(client.get("/v1/fits"))["items"]] == ["succeeded"] * (
            len(expected["models"]) + 1
        )

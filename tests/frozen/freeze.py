"""Writes what a user of this version would have stored. Run it when the schema or the model format gets a new version:

    python -m tests.frozen.freeze

Never change a folder that has been released.
"""

import json
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
from fastapi.testclient import TestClient
from sqlalchemy import text

from ssanova.model.archive import VERSION
from ssanova_service.app import create_app
from ssanova_service.backend import Backend
from ssanova_service.db.migrate import migrate
from ssanova_service.keys.service import Scope, create_key
from ssanova_service.runtime import Runtime
from ssanova_service.settings import Settings
from ssanova_service.workers.job import run_fit
from tests.core.reference import mixed_data
from tests.service.support import ok, submit, upload

FOLDER = Path(__file__).parent
KEY = "frozen"
VARIABLES = {"t": {"type": "periodic", "domain": [0, 1]}, "z": {"type": "linear"}, "g": {"type": "ordinal"}}
SPLINE = {"knots": [6, 3]}
MODELS = {
    "spline": {"basis": SPLINE},
    "kernel": {"basis": {"kind": "kernel", "size": 20}},
    "autocorrelated": {"basis": SPLINE, "autocorrelation": {"rho": 0.3}},
    "binomial": {"basis": SPLINE, "response": "outcome", "family": {"name": "binomial", "positive": "lost"}},
    "negative_binomial": {"basis": SPLINE, "response": "count", "family": "negative_binomial"},
    "spread": {"basis": SPLINE, "spread": "x + g"},
    "grouped": {"basis": SPLINE, "more": " + x * shop"},
    "searched": {"basis": SPLINE, "search": {"interactions": 2}},
    "computed": {
        "basis": SPLINE,
        "response": "asinh(y)",
        "more": " + s(log(gappy), k=4) + (1 | g:flag) + offset(2 * t)",
        "missing": "keep",
        "variables": VARIABLES | {"log(gappy)": {"shape": "increasing"}},
    },
}


def responses():
    data, random = mixed_data(200), np.random.default_rng(1)
    eta = data["truth"] + np.sin(5 * data["x"]) - 1
    outcome = np.where(random.logistic(eta) > 0, "lost", "won")
    data["shop"] = (np.arange(200) % 140).astype(str)
    data["gappy"] = [None if row % 4 == 1 else float(one) for row, one in enumerate(data["w"])]
    return pa.table(data | {"outcome": outcome, "count": random.negative_binomial(3, 3 / (3 + np.exp(eta)))})


def freeze(folder):
    with closing(Backend(Settings(data_dir=folder / "data"))) as backend:
        migrate(backend.database)
        client, table = TestClient(create_app(Runtime(backend, 0)), "http://localhost"), responses()
        dataset_id, request = (
            upload(client, table),
            {"rows": table[:5].to_pylist(), "interval": "prediction", "terms": True},
        )
        expected = {"request": request, "dataset_id": dataset_id, "models": {}}
        for name, own in MODELS.items():
            options = {"variables": VARIABLES, "weights": "w", "offset": "truth", **own}
            formula = f"{options.pop('response', 'y')} ~ x * g + t + z + flag{options.pop('more', '')}"
            fit_id = submit(client, dataset_id, formula, **options)
            run_fit(backend, fit_id, "worker")
            ok(client.put(f"/v1/aliases/{name}", json={"model_id": ok(client.get(f"/v1/fits/{fit_id}"))["model_id"]}))
            (folder / f"{name}.ssanova").write_bytes(client.get(f"/v1/models/{name}/export").content)
            expected["models"][name] = ok(client.post(f"/v1/models/{name}/predict", json=request))
        expected["queued"] = submit(client, dataset_id, "y ~ x")
        create_key(backend, Scope.FULL, key=KEY)
        (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
        with backend.database.read() as connection:
            return connection.scalar(text("SELECT version_num FROM alembic_version"))


if __name__ == "__main__":
    revision = freeze(FOLDER / "draft")
    shutil.rmtree(FOLDER / "draft" / "data" / "scratch")
    (FOLDER / "draft").rename(FOLDER / f"schema-{revision}-model-{VERSION}")

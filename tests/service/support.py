"""A real server in a process of its own, and the calls that most tests start with."""

import io
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

COMMAND = (sys.executable, "-m", "ssanova_service")
FORMULA = "y ~ x * z + site"
ROW = {"x": 0.3, "z": 0.6, "site": "b"}
# Only a failing test waits this long, or one that has to compile on a slow machine.
PATIENCE = 120


def truth(x, z, site):
    return np.sin(5 * x) + x * z + (site == "b")


def sample(n: int = 2000) -> pa.Table:
    random = np.random.default_rng(0)
    (x, z), site = random.random((2, n)), random.choice(["a", "b", "c"], n)
    return pa.table({"x": x, "z": z, "site": site, "y": truth(x, z, site) + random.normal(0, 0.1, n)})


def encode(table: pa.Table, kind: str) -> bytes:
    sink = io.BytesIO()
    if kind == "arrow":
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
    else:
        {"csv": pyarrow.csv.write_csv, "parquet": pyarrow.parquet.write_table}[kind](table, sink)
    return sink.getvalue()


def until(condition: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


def ok(response: httpx.Response, status: int = 200) -> Any:
    assert response.status_code == status, response.text
    return response.json()


def problem(response: httpx.Response, status: int) -> dict[str, Any]:
    body = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert body["status"] == status
    return body


def upload(client: httpx.Client, table: pa.Table) -> str:
    return ok(client.post("/v1/datasets", content=encode(table, "parquet")), 201)["id"]


def submit(client: httpx.Client, dataset_id: str, formula: str = FORMULA, **options: Any) -> str:
    return ok(client.post("/v1/fits", json={"dataset_id": dataset_id, "formula": formula, **options}), 202)["id"]


def outcome(client: httpx.Client, fit_id: str) -> dict[str, Any]:
    return ok(client.get(f"/v1/fits/{fit_id}", params={"wait": PATIENCE}))


@dataclass
class Server:
    process: subprocess.Popen
    client: httpx.Client
    url: str
    log: Path

    def workers(self) -> list[psutil.Process]:
        return psutil.Process(self.process.pid).children()

    def answers(self) -> bool:
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.client.get("/healthz").is_success
        except httpx.TransportError:
            return False


@contextmanager
def serving(folder: Path, *options: str, command: Sequence[str] = COMMAND, **settings: str) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url, log = f"http://127.0.0.1:{port}", folder / "server.log"
    arguments = [*command, "serve", "--port", str(port), "--data-dir", str(folder / "data"), *options]
    with (
        log.open("ab") as output,
        subprocess.Popen(arguments, cwd=folder, env=os.environ | settings, stdout=output, stderr=output) as process,
        httpx.Client(base_url=url, timeout=PATIENCE + 10, trust_env=False) as client,
    ):
        try:
            server = Server(process, client, url, log)
            until(server.answers)
            yield server
        finally:
            process.terminate()

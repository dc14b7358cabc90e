"""A real server in a process of its own, and the calls that most tests start with."""

import io
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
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


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Server:
    """An API process and, with a broker, an `ssanova worker` that has a folder of its own. They share one log.

    With `beside_api`, the API process has the workers even then.
    """

    def __init__(
        self, folder: Path, program: Sequence[str], workers: int, settings: dict[str, Any], beside_api: bool
    ) -> None:
        self._folder, self._program, self._port = folder, program, free_port()
        self._environment = os.environ | {f"SSANOVA_{name.upper()}": str(value) for name, value in settings.items()}
        self.url, self.log = f"http://127.0.0.1:{self._port}", folder / "server.log"
        self.client = httpx.Client(base_url=self.url, timeout=PATIENCE + 10, trust_env=False)
        self.started: list[subprocess.Popen] = []
        remote = "broker_url" in settings and workers > 0 and not beside_api
        self._own_workers = 0 if remote else workers
        self._machine = self._start("worker", "--workers", workers, "--data-dir", folder / "worker") if remote else None

    def start_api(self) -> None:
        arguments = "--port", self._port, "--workers", self._own_workers, "--data-dir", self._folder / "data"
        self.process = self._start("serve", *arguments)
        until(self._answers)

    @property
    def supervisor(self) -> subprocess.Popen:
        return self._machine or self.process

    def workers(self) -> list[psutil.Process]:
        return psutil.Process(self.supervisor.pid).children()

    def command(self, *arguments: str) -> str:
        command = [*self._program, *arguments, "--data-dir", str(self._folder / "data")]
        return subprocess.run(command, env=self._environment, check=True, capture_output=True, text=True).stdout

    def _start(self, *arguments: object) -> subprocess.Popen:
        with self.log.open("ab") as log:
            command = [*self._program, *map(str, arguments)]
            self.started.append(
                subprocess.Popen(command, cwd=self._folder, env=self._environment, stdout=log, stderr=log)
            )
        return self.started[-1]

    def _answers(self) -> bool:
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.client.get("/healthz").is_success
        except httpx.TransportError:
            return False


@contextmanager
def serving(
    folder: Path, workers: int = 1, command: Sequence[str] = COMMAND, beside_api: bool = False, **settings: Any
) -> Iterator[Server]:
    server = Server(folder, command, workers, settings, beside_api)
    try:
        server.start_api()
        yield server
    finally:
        server.client.close()
        for process in server.started:
            process.terminate()
        for process in server.started:
            process.wait()

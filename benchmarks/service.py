"""A service of our own on loopback, for the benchmarks that go through HTTP."""

import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import pandas as pd


@dataclass(frozen=True)
class Service:
    client: httpx.Client
    pid: int
    port: int

    def post(self, path: str, **request: Any) -> Any:
        reply = self.client.post(path, **request)
        if reply.is_error:
            raise RuntimeError(f"{path} answered {reply.status_code}: {reply.text}")
        return reply.json()

    def upload(self, data: pd.DataFrame | Path) -> str:
        if isinstance(data, pd.DataFrame):
            return self.post("/v1/datasets", content=data.to_parquet(index=False))["id"]
        with data.open("rb") as file:
            return self.post("/v1/datasets", content=file)["id"]

    def fit(self, dataset_id: str, formula: str, **options: Any) -> str:
        """The model's id, once the fit has succeeded."""
        request = {"dataset_id": dataset_id, "formula": formula, **options}
        fit = self.post("/v1/fits", params={"wait": 60}, json=request)
        while fit["status"] in ("queued", "running"):
            fit = self.client.get(f"/v1/fits/{fit['id']}", params={"wait": 60}).json()
        if fit["status"] != "succeeded":
            raise RuntimeError(f"The fit did not succeed: {fit['error']}")
        return fit["model_id"]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running_service(workers: int = 1) -> Iterator[Service]:
    """Ready once its workers are warm."""
    port = free_port()
    with (
        tempfile.TemporaryDirectory() as folder,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=900) as client,
    ):
        command = [Path(sys.executable).with_name("ssanova"), "serve", "--port", port, "--workers", workers]
        log = Path(folder, "log")
        with log.open("w") as output:
            process = subprocess.Popen([*map(str, command), "--data-dir", folder], stdout=output, stderr=output)
        try:
            for _ in range(1800):
                with suppress(httpx.TransportError):
                    if client.get("/readyz").json().get("workers") == workers:
                        break
                if process.poll() is not None:
                    raise RuntimeError(f"The service stopped:\n{log.read_text()}")
                time.sleep(0.1)
            yield Service(client, process.pid, port)
        finally:
            process.terminate()
            process.wait()

"""A Dask scheduler and workers of one thread, each a process of its own on loopback."""

import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

_PATIENCE = 120


class Dask:
    """The processes' logs and scratch files go to `folder`."""

    def __init__(self, folder: Path) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._port = probe.getsockname()[1]
        self.address, self._folder = f"tcp://127.0.0.1:{self._port}", folder
        self.processes: list[subprocess.Popen[bytes]] = []

    @cached_property
    def client(self) -> Any:
        from distributed import Client

        return Client(self.address, timeout=_PATIENCE, set_as_default=False)

    def start(self, workers: int) -> None:
        """The scheduler is the first of `processes`."""
        self._run("scheduler", "--port", str(self._port))
        self.add_workers(workers)

    def add_workers(self, count: int) -> None:
        before = len(self.client.nthreads())
        for _ in range(count):
            self._run("worker", self.address, "--nthreads", "1", "--no-nanny", "--local-directory", str(self._folder))
        if count:
            self.client.wait_for_workers(before + count, timeout=_PATIENCE)

    def stop(self) -> None:
        if "client" in vars(self):
            self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()

    def _run(self, *arguments: str) -> None:
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        with (self._folder / "dask.log").open("ab") as log:
            self.processes.append(
                subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"], stdout=log, stderr=log)
            )


@contextmanager
def running_dask(folder: Path, workers: int | None = 2) -> Iterator[Dask]:
    """With None for `workers`, nothing is started yet."""
    dask = Dask(folder)
    try:
        if workers is not None:
            dask.start(workers)
        yield dask
    finally:
        dask.stop()

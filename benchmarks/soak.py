"""Many fits from several clients while processes are killed at random. Each must end with exactly one model.

It runs on SQLite, or on the set-up that the SSANOVA_ variables name, which must then be empty. All else has defaults.
It also times the two bounds that the docs claim: to stop a cancelled fit, and to run a fit again that lost its worker.
"""

import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import psutil
import typer

from benchmarks.scenarios import SCENARIOS
from benchmarks.service import free_port

_PATIENCE = 1800
_CANCEL_SECONDS, _AGAIN_SECONDS = 2.0, 30.0
# A fit of many short steps, and one with a long step in which its process can only be ended.
_LONG_FITS = {
    "short steps": {"selector": {"method": "asp-u", "subsamples": 1000, "subsample_size": 5000}},
    "one long step": {"formula": "y ~ x1", "basis": {"kind": "kernel", "size": 3000}},
}


class Site:
    """An API and, with a broker, a worker machine. Two fits run at once."""

    def __init__(self, folder: str) -> None:
        port, program = free_port(), str(Path(sys.executable).with_name("ssanova"))
        self.client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=30)
        self._commands = [[program, "serve", "--port", str(port), "--data-dir", folder]]
        if os.environ.get("SSANOVA_BROKER_URL"):
            self._commands.append([program, "worker", "--data-dir", f"{folder}/worker"])
        self._commands[-1] += ["--workers", "2"]
        self._deadline = time.monotonic() + _PATIENCE
        self._processes = [self._start(command) for command in self._commands]

    @staticmethod
    def _start(command: list[str]) -> psutil.Popen:
        return psutil.Popen(command, stderr=subprocess.DEVNULL)

    def call(self, method: str, path: str, **request: Any) -> Any:
        """As a client should: it tries again until the service is back."""
        while time.monotonic() < self._deadline:
            with suppress(httpx.TransportError):
                reply = self.client.request(method, path, **request)
                if reply.status_code < 500:
                    return reply.raise_for_status().json()
            for process, command in zip(self._processes, self._commands, strict=True):
                if (process.poll() or 0) > 0:
                    raise SystemExit(f"`ssanova {command[1]}` has stopped by itself. Run it alone to see why.")
            time.sleep(0.2)
        raise TimeoutError(f"The soak took over {_PATIENCE} seconds.")

    def workers(self) -> list[psutil.Process]:
        return self._processes[-1].children()

    def kill(self, what: str) -> float:
        """The result is the time at which the victims had stopped."""
        workers = self.workers()
        victims = {
            "worker": workers[:1],
            "API": self._processes[:1],
            "machine": [self._processes[-1], *workers],
            "everything": [*self._processes, *workers],
        }[what]
        for step in (psutil.Process.suspend, psutil.Process.kill):
            for victim in victims:
                with suppress(psutil.NoSuchProcess):
                    step(victim)
        stopped = time.time()
        for index, process in enumerate(self._processes):
            if process in victims:
                process.wait()
                self._processes[index] = self._start(self._commands[index])
        return stopped

    def stop(self) -> None:
        for process in self._processes:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
            process.wait()


def _fit(site: Site, dataset_id: str, seed: int) -> dict[str, Any]:
    request = {"dataset_id": dataset_id, "formula": SCENARIOS["m3"].formula, "seed": seed}
    fit = site.call("POST", "/v1/fits", json=request, headers={"Idempotency-Key": f"soak-{seed}"})
    while fit["status"] in ("queued", "running"):
        fit = site.call("GET", f"/v1/fits/{fit['id']}", params={"wait": 10})
    return fit


def _may_kill(site: Site) -> bool:
    """Something is running, and no fit that is still open can have been killed twice already."""
    open_fits = [one for one in site.call("GET", "/v1/fits?limit=1000")["items"] if not one["ended_at"]]
    running = any(one["status"] == "running" and one["attempts"] == 1 for one in open_fits)
    return running and all(one["attempts"] <= 1 for one in open_fits)


def _seconds_to_cancel(site: Site, request: dict[str, Any], after: float) -> float:
    """From the request until the fit's process last used a core."""
    while site.call("GET", "/readyz")["workers"] < 2:
        time.sleep(0.2)
    before = {worker: _cpu_seconds(worker) for worker in site.workers()}
    path = f"/v1/fits/{site.call('POST', '/v1/fits', json=request)['id']}"
    time.sleep(after)
    busy = max(before, key=lambda worker: _cpu_seconds(worker) - before[worker])
    start = last = time.monotonic()
    site.call("POST", f"{path}/cancel")
    while time.monotonic() < last + 1:
        used = _cpu_seconds(busy)
        time.sleep(0.05)
        last = time.monotonic() if not 0 <= _cpu_seconds(busy) - used < 0.015 else last
    return last - start


def _cpu_seconds(process: psutil.Process) -> float:
    with suppress(psutil.NoSuchProcess):
        return sum(process.cpu_times()[:2])
    return 0.0


def _seconds_to_run_again(fit: dict[str, Any], kill_times: list[float]) -> float:
    """From the first kill in the fit's life to the start of its last attempt, which errs on the long side."""
    created, started = (datetime.fromisoformat(fit[name]).timestamp() for name in ("created_at", "started_at"))
    return started - min(one for one in kill_times if one > created)


def main(fits: int = typer.Option(1000, max=1000), clients: int = 8, seed: int = 0) -> None:
    chance, kills, start = random.Random(seed), Counter[str](), time.monotonic()
    kill_times = []
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(clients) as pool:
        site = Site(folder)
        try:
            dataset = site.call("POST", "/v1/datasets", content=SCENARIOS["m3"].case(20_000).train.to_parquet())
            futures = [pool.submit(partial(_fit, site, dataset["id"], index)) for index in range(fits)]
            while not all(future.done() for future in futures):
                time.sleep(chance.uniform(1, 4))
                if site.call("GET", "/readyz")["workers"] == 2 and _may_kill(site):
                    what = chance.choice(["worker", "worker", "API", "machine", "everything"])
                    kill_times.append(site.kill(what))
                    kills[what] += 1
            ended = [future.result() for future in futures]
            stored, models = (site.call("GET", f"/v1/{kind}?limit=1000")["items"] for kind in ("fits", "models"))
            seconds, request = (
                time.monotonic() - start,
                {"dataset_id": dataset["id"], "formula": SCENARIOS["m3"].formula},
            )
            cancels = {
                name: max(_seconds_to_cancel(site, request | own, chance.uniform(0.5, 2.5)) for _ in range(5))
                for name, own in _LONG_FITS.items()
            }
        finally:
            site.stop()
    print(f"{seconds:.0f} s, kills: {dict(kills)}")
    print(f"{len(stored)} fits: {dict(Counter(one['status'] for one in ended))}")
    print(f"attempts: {dict(sorted(Counter(one['attempts'] for one in ended).items()))}")
    print(f"{len(models)} models, of {len({model['fit_id'] for model in models})} different fits")
    again = sorted(_seconds_to_run_again(one, kill_times) for one in ended if one["attempts"] > 1) or [0.0]
    print(f"seconds to run again: median {statistics.median(again):.1f}, most {again[-1]:.1f}")
    print("most seconds to cancel: " + ", ".join(f"{value:.2f} with {name}" for name, value in cancels.items()))
    if len(stored) != fits or sorted(model["fit_id"] for model in models) != sorted(one["id"] for one in ended):
        raise SystemExit("A fit was lost or doubled.")
    if again[-1] > _AGAIN_SECONDS or max(cancels.values()) > _CANCEL_SECONDS:
        raise SystemExit("A bound was broken.")


if __name__ == "__main__":
    typer.run(main)

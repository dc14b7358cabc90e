"""Warm worker processes on this machine, kept alive by `ssanova serve` or `ssanova worker`."""

import logging
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from ssanova_service.backend import Backend
from ssanova_service.workers import leases

logger = logging.getLogger(__name__)

_STOP_SECONDS = 3.0
_LONGEST_PAUSE_SECONDS = 30.0


def unique_name() -> str:
    return f"{socket.gethostname()}-{secrets.token_hex(6)}"


class _Worker:
    """One process. `process.py` has the other end of its pipes. `done` is set once it has dealt with its last fit."""

    def __init__(self, backend: Backend) -> None:
        self.name = unique_name()
        self.warm, self.done = False, threading.Event()
        # In a group of its own, so that Ctrl-C reaches only the supervisor, which stops it in good order.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "ssanova_service.workers.process", self.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            process_group=0,
        )
        assert self.process.stdin is not None and self.process.stdout is not None
        self.input, self.reports = self.process.stdin, self.process.stdout
        self.send(backend.settings.model_dump_json())

    def send(self, line: str) -> None:
        with suppress(BrokenPipeError, ValueError):
            self.input.write(f"{line}\n".encode())


class WorkerPool:
    """A thread watches and replaces each process. `on_change` is called when one gets warm, ends a fit or dies."""

    def __init__(self, backend: Backend, count: int, on_change: Callable[[], None]) -> None:
        self.count = count
        self._backend, self._on_change = backend, on_change
        self._workers: set[_Worker] = set()
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._threads = [threading.Thread(target=self._supervise, name="supervisor", daemon=True) for _ in range(count)]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def assign(self, fit_id: str) -> threading.Event | None:
        """Hand the fit to a free process, if there is one. The event is set when that is done with it, or dead."""
        with self._changed:
            worker = self._free()
            if worker is None:
                return None
            worker.done = threading.Event()
            worker.send(fit_id)
            return worker.done

    def wait_until_free(self) -> bool:
        """False if the pool stops first."""
        with self._changed:
            self._changed.wait_for(lambda: self._free() or self._stopping.is_set())
        return not self._stopping.is_set()

    def warm_workers(self) -> int:
        with self._changed:
            return sum(worker.warm for worker in self._workers)

    def stop(self) -> None:
        """Running fits get `drain_seconds` to end. Then they are given back, which counts as no loss."""
        with self._changed:
            self._stopping.set()
            workers, self._workers = self._workers, set()
            self._changed.notify_all()
        deadline = time.monotonic() + self._backend.settings.drain_seconds
        for worker in workers:
            worker.done.wait(max(deadline - time.monotonic(), 0) if worker.warm else 0)
        for worker in workers:
            worker.input.close()
        for worker in workers:
            try:
                worker.process.wait(_STOP_SECONDS if worker.warm else 0)
            except subprocess.TimeoutExpired:
                worker.process.kill()
        for thread in self._threads:
            thread.join()

    def _free(self) -> _Worker | None:
        return next((worker for worker in self._workers if worker.done.is_set()), None)

    def _supervise(self) -> None:
        pause = 0.0
        while not self._stopping.wait(pause):
            try:
                was_warm = self._run_one()
            except Exception as error:
                logger.error("A worker could not be started or cleared up: %s", error)
                was_warm = False
            pause = 0.0 if was_warm else min(2 * pause + 0.5, _LONGEST_PAUSE_SECONDS)

    def _run_one(self) -> bool:
        """Start a worker and wait for its end. The result is whether it ever got warm."""
        with self._changed:
            if self._stopping.is_set():
                return False
            worker = _Worker(self._backend)
            self._workers.add(worker)
        try:
            self._follow(worker)
            self._clear_up(worker)
        finally:
            worker.done.set()
            self._on_change()
        return worker.warm

    def _follow(self, worker: _Worker) -> None:
        with worker.process:
            for _ in worker.reports:
                if not worker.warm:
                    logger.info("Worker %d is warm.", worker.process.pid)
                with self._changed:
                    worker.warm = True
                    worker.done.set()
                    self._changed.notify_all()
                self._on_change()
            with self._changed:
                self._workers.discard(worker)

    def _clear_up(self, worker: _Worker) -> None:
        shutil.rmtree(self._backend.scratch_dir / worker.name, ignore_errors=True)
        code = worker.process.returncode
        if code == 0 or self._stopping.is_set():
            leases.release(self._backend, worker.name)
        else:
            reason = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"ended with status {code}"
            logger.error("Worker %d %s.", worker.process.pid, reason)
            leases.recover(self._backend, worker.name, reason)

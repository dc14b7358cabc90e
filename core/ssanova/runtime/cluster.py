"""Passes on a Dask cluster: a task for each part of the rows, and a tree of merges that keeps their order.

Parts, functions and values travel as pickled bytes. So a merge may overwrite its argument although Dask may run it
twice, and the scheduler unpickles nothing of ours.
"""

import itertools
import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from ssanova.errors import InputError, UnavailableError
from ssanova.runtime.threads import Tick, carry_on, thread_pool

logger = logging.getLogger(__name__)

Piece = TypeVar("Piece")
Other = TypeVar("Other")
Value = TypeVar("Value")
# A value, with the addresses of the workers that had a share in it.
_Packed = tuple[bytes, frozenset[str]]

CONNECT_SECONDS = 10.0
# A cluster that scales with its load may take minutes to start a first worker.
WORKER_SECONDS = 300.0
_TICK_SECONDS, _LOOK_SECONDS = 0.1, 5.0


@dataclass(frozen=True)
class Shipment(Generic[Piece]):
    """How a worker makes a part: `make` is given the results of `inputs`, which are Dask's delayed objects."""

    make: Callable[..., Piece]
    inputs: tuple[Any, ...] = ()

    def then(self, change: Callable[[Piece], Other]) -> "Shipment[Other]":
        make = self.make
        return Shipment(lambda *inputs: change(make(*inputs)), self.inputs)


class Cluster:
    """`workers` has the addresses of those that have done a part so far. `tick` is for a pass without its own."""

    def __init__(self, client: Any, address: str, worker_seconds: float) -> None:
        self.tick: Tick = carry_on
        self.workers: set[str] = set()
        self._client, self._address, self._worker_seconds = client, address, worker_seconds

    def reduce(
        self,
        parts: Sequence[Shipment[Piece]],
        function: Callable[[Piece], Value],
        merge: Callable[[Value, Value], Value],
        tick: Tick | None = None,
    ) -> Value:
        """The function's values on the parts, merged in order. Whatever `tick` raises cancels the tasks."""
        root, marks = _graph(parts, function, merge)
        futures = []
        try:
            if self._client.status != "running":
                raise CancelledError
            futures += self._client.compute([root, *marks], optimize_graph=False)
            packed, workers = self._result(futures, tick or self.tick)
        except CancelledError:
            raise _away(self._address, "was lost during the fit, or its tasks were cancelled") from None
        finally:
            for future in futures:
                future.release()
        self.workers |= workers
        return pickle.loads(packed)

    def _result(self, futures: list[Any], tick: Tick) -> _Packed:
        """The first future is the whole, and each other marks a part as done."""
        root, ended = futures[0], threading.Event()
        root.add_done_callback(lambda _: ended.set())
        total, looked, idle = len(futures) - 1, time.monotonic(), 0.0
        while not ended.wait(_TICK_SECONDS) and self._client.status == "running":
            # A mark that is kept would be computed again if its worker died.
            futures[1:] = [mark for mark in futures[1:] if not mark.done()]
            tick(1 - (len(futures) - 1) / total)
            if (waited := time.monotonic() - looked) > min(_LOOK_SECONDS, self._worker_seconds):
                looked, idle = looked + waited, 0.0 if self._has_workers(idle + waited, not idle) else idle + waited
        if not ended.is_set():
            raise CancelledError
        if root.status == "error":
            _explain(root.exception())
        return root.result()

    def _has_workers(self, idle_seconds: float, is_first_look: bool) -> bool:
        try:
            if self._client.nthreads():
                return True
        except OSError:
            raise CancelledError from None
        if idle_seconds > self._worker_seconds:
            raise _away(self._address, f"has had no worker for {idle_seconds:.0f} seconds")
        if is_first_look:
            logger.warning("The Dask scheduler at %s has no worker. The fit waits for one.", self._address)
        return False


@contextmanager
def connect(
    cluster: Any, connect_seconds: float = CONNECT_SECONDS, worker_seconds: float = WORKER_SECONDS
) -> Iterator[Cluster | None]:
    """`cluster` is None, a Dask client, which stays open, or a scheduler's address, or what has one."""
    if cluster is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("missing_package", 'A cluster needs Dask. Install ssanova with its extra "dask".') from None
    if isinstance(cluster, Client) and not cluster.asynchronous:
        if cluster.status != "running":
            raise UnavailableError("cluster_unavailable", "The Dask client is closed, or has lost its scheduler.")
        yield Cluster(cluster, cluster.scheduler.address, worker_seconds)
        return
    address = getattr(cluster, "scheduler_address", cluster)
    if not isinstance(address, str) or not address:
        message = (
            "`cluster` must be a Dask client that is not asynchronous, or an address such as tcp://scheduler:8786."
        )
        raise InputError("invalid_cluster", message)
    try:
        client = Client(address, timeout=connect_seconds, set_as_default=False, name="ssanova")
    except OSError:
        raise _away(address, "does not answer") from None
    except (ValueError, TypeError) as error:
        raise InputError("invalid_cluster", f"Cannot use {address!r} as a Dask scheduler's address: {error}.") from None
    try:
        yield Cluster(client, address, worker_seconds)
    finally:
        client.close()


def _away(address: str, what: str) -> UnavailableError:
    message = f"The Dask scheduler at {address} {what}. Check the address and the cluster, and try again."
    return UnavailableError("cluster_unavailable", message)


def _explain(error: BaseException) -> None:
    from distributed import KilledWorker

    if isinstance(error, KilledWorker):
        raise InputError(
            "cluster_worker_lost",
            "Several Dask workers in turn died in the same task. If their memory ran out, give them more, or use "
            "fewer threads on each, or fewer terms or knots.",
        ) from error
    if isinstance(error, ImportError):
        message = f"A Dask worker lacks a package ({error}). Give every worker the caller's, with the same ssanova."
        raise InputError("cluster_mismatch", message) from error


def _graph(
    parts: Sequence[Shipment[Piece]], function: Callable[[Piece], Value], merge: Callable[[Value, Value], Value]
) -> tuple[Any, list[Any]]:
    """The delayed result, and for each part a small one that is done when that is."""
    from cloudpickle import dumps
    from dask.delayed import delayed

    token, numbers = uuid.uuid4().hex, itertools.count()

    # Not at the top of the module, so that it is pickled whole, and not by its name.
    def run(job: bytes, *arguments: Any) -> Any:
        return pickle.loads(job)(*arguments)

    def task(name: str, *arguments: Any, call: Callable[..., Any] = run) -> Any:
        return delayed(call, name=name)(*arguments, dask_key_name=(f"ssanova-{name}-{token}", next(numbers)))

    job, merging = (
        delayed(dumps(partial(_of_part, function)), name=f"ssanova-job-{token}"),
        dumps(partial(_merged, merge)),
    )
    values = [task("pass", job, dumps(part.make), *part.inputs) for part in parts]
    marks = [task("mark", value, call=len) for value in values]
    while len(values) > 1:
        pairs = zip(values[::2], values[1::2], strict=False)
        values = [task("merge", merging, *pair) for pair in pairs] + values[len(values) // 2 * 2 :]
    return values[0], marks


def _of_part(function: Callable[[Any], Any], make: bytes, *inputs: Any) -> _Packed:
    """On one thread: the worker runs a task on each of its own."""
    from cloudpickle import dumps
    from distributed import get_worker

    with thread_pool(1):
        return dumps(function(pickle.loads(make)(*inputs))), frozenset([get_worker().address])


def _merged(merge: Callable[[Any, Any], Any], earlier: _Packed, later: _Packed) -> _Packed:
    from cloudpickle import dumps

    with thread_pool(1):
        return dumps(merge(pickle.loads(earlier[0]), pickle.loads(later[0]))), earlier[1] | later[1]

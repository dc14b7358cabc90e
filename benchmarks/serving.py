"""Predictions through HTTP on loopback: the latency of one row, and the rate of large batches."""

import http.client
import io
import json
import multiprocessing
import time
from collections.abc import Callable
from multiprocessing.synchronize import Event

import httpx
import numpy as np
import pandas as pd

from benchmarks.report import print_table
from benchmarks.scale import M2, peak_megabytes
from benchmarks.scenarios import SCENARIOS
from benchmarks.service import Service, running_service
from ssanova.runtime.arrays import Floats

_ROW = json.dumps({"rows": [{"x1": 0.3, "x2": 0.6, "x3": 0.2}]}).encode()
_ARROW, _PARQUET, _JSON = "application/vnd.apache.arrow.file", "application/vnd.apache.parquet", "application/json"


def _timer(port: int, path: str, body: bytes | None = None) -> Callable[[], float]:
    """The standard library's client, which adds far less of its own than httpx."""
    connection = http.client.HTTPConnection("127.0.0.1", port)

    def once() -> float:
        start = time.perf_counter()
        connection.request("POST" if body else "GET", path, body, {"Content-Type": _JSON} if body else {})
        reply = connection.getresponse()
        reply.read()
        assert reply.status == 200
        return time.perf_counter() - start

    return once


def _for_a_while(once: Callable[[], float], seconds: float = 5) -> Floats:
    times, end = [], time.monotonic() + seconds
    while time.monotonic() < end:
        times.append(once())
        time.sleep(0.002)
    return np.array(times)


def _encode(frame: pd.DataFrame, media_type: str) -> bytes:
    if media_type == _JSON:
        return b'{"rows":' + frame.to_json(orient="records").encode() + b"}"
    sink = io.BytesIO()
    if media_type == _ARROW:
        frame.to_feather(sink, compression="uncompressed")
    else:
        frame.to_parquet(sink)
    return sink.getvalue()


def _send(url: str, body: bytes, media_type: str, **query: str) -> float:
    start = time.perf_counter()
    headers = {"Content-Type": media_type, "Accept": media_type}
    httpx.post(url, content=body, headers=headers, params=query, timeout=300).raise_for_status()
    return time.perf_counter() - start


def _keep_sending(url: str, body: bytes, media_type: str, started: Event, stop: Event) -> None:
    started.set()
    for _ in range(1000):
        if not stop.is_set():
            _send(url, body, media_type, interval="confidence")


def _under_load(service: Service, path: str, frame: pd.DataFrame) -> dict[str, Floats]:
    once, context = _timer(service.port, path, _ROW), multiprocessing.get_context("spawn")
    times = {"nothing else": _for_a_while(once, 2)}
    busy = SCENARIOS["m4"].case(20_000)
    request = {"dataset_id": service.upload(busy.train), "formula": busy.formula}
    fits = [service.post("/v1/fits", json=request)["id"] for _ in range(20)]
    times["every worker fitting"] = _for_a_while(once)
    for fit in fits:
        service.client.post(f"/v1/fits/{fit}/cancel")
    for name, media_type, rows in (("Arrow", _ARROW, frame), ("JSON", _JSON, frame[:300_000])):
        started, stop = context.Event(), context.Event()
        arguments = f"http://127.0.0.1:{service.port}{path}", _encode(rows, media_type), media_type, started, stop
        sender = context.Process(target=_keep_sending, args=arguments)
        sender.start()
        started.wait()
        times[f"batches of {len(rows):,} rows in {name}"] = _for_a_while(_timer(service.port, path, _ROW))
        stop.set()
        sender.join()
    return times


def measure() -> None:
    frame = M2.draw(5_000_000, 2, np.random.default_rng(1))[0].drop(columns="y")
    with running_service(workers=2) as service:
        path = f"/v1/models/{service.fit(service.upload(M2.case(100_000).train), M2.formula)}/predict"
        predict, health = _timer(service.port, path, _ROW), _timer(service.port, "/healthz")
        one, base = np.median([(predict(), health()) for _ in range(5000)], axis=0)
        print(f"One row: {one * 1e6:.0f} µs, which is {one / base:.2f} times /healthz.\n")

        rows = []
        for name, media_type in (("Arrow", _ARROW), ("Parquet", _PARQUET)):
            request = f"http://127.0.0.1:{service.port}{path}", _encode(frame, media_type), media_type
            plain, errors = (
                np.median([_send(*request, **query) for _ in range(3)]) for query in ({}, {"interval": "confidence"})
            )
            rows.append(
                {
                    "format": name,
                    "million rows per second": f"{len(frame) / plain / 1e6:.1f}",
                    "with standard errors": f"{len(frame) / errors / 1e6:.1f}",
                    "ratio": f"{plain / errors:.2f}",
                    "largest process, MB": f"{peak_megabytes(service.pid):.0f}",
                }
            )
        print_table(rows, f"Batches of {len(frame):,} rows of m2")

        loads = _under_load(service, path, frame)
    rows = [
        {
            "other load": name,
            "median, ms": f"{np.median(times) * 1e3:.2f}",
            "p99, ms": f"{np.quantile(times, 0.99) * 1e3:.1f}",
        }
        for name, times in loads.items()
    ]
    print_table(rows, "One row under load")

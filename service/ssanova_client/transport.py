"""Requests that are safe to send again, and are."""

import os
import random
import time
import uuid
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import httpx
import orjson

_PASSING = (429, 502, 503, 504)


class ServiceError(Exception):
    """The service refused a request, or a fit failed. `code` is stable. `status` is None for a fit."""

    def __init__(self, code: str, detail: str, status: int | None = None) -> None:
        super().__init__(code, detail, status)
        self.code, self.detail, self.status = code, detail, status

    def __str__(self) -> str:
        return self.detail


def send(
    http: httpx.Client, retries: int, method: str, path: str, body: Path | bytes | None = None, **request: Any
) -> httpx.Response:
    """Every try carries the same Idempotency-Key, so one whose answer was lost makes nothing twice."""
    headers, attempt = {"Idempotency-Key": uuid.uuid4().hex}, 0
    while True:
        pause = min(0.25 * 2**attempt, 10) * random.uniform(0.5, 1)
        try:
            with body.open("rb") if isinstance(body, Path) else nullcontext(body) as content:
                response = http.request(method, path, content=content, headers=headers, **request)
        except httpx.TransportError:
            if attempt == retries:
                raise
        else:
            if response.is_success:
                return response
            if response.status_code not in _PASSING or attempt == retries:
                raise _refusal(response)
            told = response.headers.get("retry-after", "")
            pause = int(told) if told.isdecimal() else pause
        time.sleep(pause)
        attempt += 1


def as_body(data: Any) -> Path | bytes:
    """A file is streamed as it is. A frame, a dict of columns or a list of rows goes as Parquet."""
    is_path = isinstance(data, str | os.PathLike)
    if (is_path and Path(data).expanduser().is_dir()) or hasattr(type(data), "__dask_graph__"):
        raise ValueError(
            "A folder or a Dask frame cannot be sent. Put its Parquet files where the service sees them, `register` "
            "that place, and use the dataset."
        )
    if is_path:
        return Path(data).expanduser()
    if isinstance(data, bytes):
        return data
    from ssanova_client.frames import to_parquet

    if isinstance(data, list):
        rows = as_json(data)
        data = {name: [row.get(name) for row in rows] for name in dict.fromkeys(name for row in rows for name in row)}
    return to_parquet(data)


def as_json(value: Any) -> Any:
    """Dates become ISO text, what is missing null, NumPy's scalars Python's, and option classes objects."""
    try:
        return orjson.loads(orjson.dumps(value, _plain, orjson.OPT_SERIALIZE_NUMPY))
    except orjson.JSONEncodeError:
        # orjson refuses integers beyond 64 bits and times with a zone.
        if isinstance(value, dict):
            return {name: as_json(one) for name, one in value.items()}
        if isinstance(value, list | tuple):
            return [as_json(one) for one in value]
        return value if isinstance(value, int) else str(value)


def _plain(value: Any) -> Any:
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    return value.model_dump(mode="json") if hasattr(value, "model_dump") else str(value)


def _refusal(response: httpx.Response) -> ServiceError:
    if response.headers.get("content-type") != "application/problem+json":
        return ServiceError("http_error", f"{response.status_code}: {response.text[:200]}", response.status_code)
    return ServiceError(response.json()["code"], response.json()["detail"], response.status_code)

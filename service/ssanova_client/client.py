import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import quote

import httpx
from rich.console import Console
from rich.progress import Progress

from ssanova_client.replies import Dataset, Fit, Model, Prediction
from ssanova_client.transport import ServiceError, as_body, as_json, send

_FEW_ROWS = 1000


class Client:
    """Wherever a model is asked for, it may be a `Model`, an id or an alias. The key defaults to SSANOVA_API_KEY."""

    def __init__(
        self, url: str = "http://127.0.0.1:8000", api_key: str | None = None, *, timeout: float = 600, retries: int = 6
    ) -> None:
        key = api_key or os.environ.get("SSANOVA_API_KEY")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._http = httpx.Client(base_url=url, headers=headers, timeout=httpx.Timeout(timeout, connect=10))
        self._retries = retries

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def upload(
        self, data: Any, name: str | None = None, types: Mapping[str, str] | None = None, **parse: Any
    ) -> Dataset:
        """A file's path, or a pandas, polars or Arrow table. `parse` takes the upload's other overrides."""
        body = as_body(data)
        name = name or (body.name if isinstance(body, Path) else None)
        return self._create_dataset(body, types, name=name, **parse)

    def register(
        self,
        source: str | os.PathLike[str],
        name: str | None = None,
        types: Mapping[str, str] | None = None,
        **parse: Any,
    ) -> Dataset:
        """A folder, glob or s3:// prefix of Parquet files, as the service sees it. They stay where they are."""
        return self._create_dataset(None, types, source=os.fspath(source), name=name, **parse)

    def _create_dataset(self, body: Any, types: Mapping[str, str] | None, **query: Any) -> Dataset:
        query["types"] = [f"{column}:{kind}" for column, kind in (types or {}).items()]
        return Dataset(**self._send("POST", "/v1/datasets", body, params=_given(query)).json())

    def submit(self, dataset: Dataset | str, formula: str, **options: Any) -> Fit:
        """Queue a fit. `options` are the request's other fields, as JSON or as ssanova's option classes."""
        request = {"dataset_id": _id(dataset), "formula": formula, **as_json(options)}
        return Fit(**self._send("POST", "/v1/fits", json=request).json())

    def wait(self, fit: Fit | str, progress: bool = True) -> Model:
        """With a progress bar in a terminal or a notebook. A fit that does not succeed raises `ServiceError`."""
        console = Console(stderr=True)
        with Progress(
            console=console, transient=True, disable=not (progress and (console.is_terminal or console.is_jupyter))
        ) as bar:
            task = bar.add_task("queued", total=1.0)
            while True:
                now = Fit(
                    **self._send("GET", f"/v1/fits/{_id(fit)}", params={"wait": 30 if bar.disable else 0.5}).json()
                )
                bar.update(task, description=now.progress.phase, completed=now.progress.fraction)
                if now.model_id is not None:
                    return self.model(now.model_id)
                if now.error is not None:
                    raise ServiceError(now.error.code, now.error.detail)
                if now.status == "cancelled":
                    raise ServiceError("cancelled", "The fit was cancelled.")

    def fit(self, dataset: Dataset | str, formula: str, *, progress: bool = True, **options: Any) -> Model:
        """`submit`, then `wait`."""
        return self.wait(self.submit(dataset, formula, **options), progress)

    def cancel(self, fit: Fit | str) -> Fit:
        return Fit(**self._send("POST", f"/v1/fits/{_id(fit)}/cancel").json())

    def predict(
        self,
        model: Model | str,
        data: Any,
        *,
        interval: Literal["confidence", "prediction"] | None = None,
        **options: Any,
    ) -> Prediction:
        """`data` is a list of rows, a `Dataset`, or whatever `upload` takes. `options` are those of the route."""
        path, options = f"{_path(model)}/predict", _given({"interval": interval, **options})
        if isinstance(data, Dataset):
            return Prediction(**self._send("POST", path, json={"dataset_id": data.id, **options}).json())
        if isinstance(data, list) and len(data) <= _FEW_ROWS:
            return Prediction(**self._send("POST", path, json={"rows": as_json(data), **options}).json())
        return Prediction(**self._send("POST", path, as_body(data), params=options).json())

    def model(self, model: Model | str) -> Model:
        return Model(**self._send("GET", _path(model)).json())

    def diagnostics(self, model: Model | str) -> dict[str, Any]:
        return self._send("GET", f"{_path(model)}/diagnostics").json()

    def inputs(self, model: Model | str) -> list[dict[str, Any]]:
        """The columns that a prediction reads."""
        return self._send("GET", f"{_path(model)}/inputs").json()["inputs"]

    def effects(self, model: Model | str, level: float = 0.95) -> list[dict[str, Any]]:
        return self._send("GET", f"{_path(model)}/effects", params={"level": level}).json()["terms"]

    def project(self, model: Model | str, terms: Sequence[str]) -> float:
        """The share of the fit that is lost by keeping only those terms."""
        return self._send("POST", f"{_path(model)}/project", json={"terms": list(terms)}).json()["ratio"]

    def report(self, model: Model | str) -> str:
        return self._send("GET", f"{_path(model)}/report").text

    def export(
        self,
        model: Model | str,
        path: str | os.PathLike[str],
        format: Literal["ssanova", "onnx"] = "ssanova",
        **options: Any,
    ) -> None:
        """Write the file that `ssanova.load` reads, or an ONNX graph. `options` are those of the route."""
        query = {"format": format, **options}
        Path(path).write_bytes(self._send("GET", f"{_path(model)}/export", params=query).content)

    def set_alias(self, name: str, model: Model | str) -> None:
        self._send("PUT", f"/v1/aliases/{quote(name, safe='')}", json={"model_id": _id(model)})

    def _send(self, method: str, path: str, body: Path | bytes | None = None, **request: Any) -> httpx.Response:
        return send(self._http, self._retries, method, path, body, **request)


def _id(resource: Dataset | Fit | Model | str) -> str:
    return quote(resource, safe="") if isinstance(resource, str) else resource.id


def _path(model: Model | str) -> str:
    return f"/v1/models/{_id(model)}"


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}

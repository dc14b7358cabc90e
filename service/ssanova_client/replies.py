"""The service's replies. Fields that a later version adds are ignored."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict


class Reply(BaseModel):
    model_config = ConfigDict(frozen=True, protected_namespaces=())


class Notice(Reply):
    code: str
    message: str
    column: str | None = None


class Dataset(Reply):
    id: str
    name: str | None
    n_rows: int
    columns: list[dict[str, Any]]
    warnings: list[Notice]
    source: str | None = None


class Progress(Reply):
    phase: str
    fraction: float


class Failure(Reply):
    code: str
    detail: str


class Fit(Reply):
    id: str
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    progress: Progress
    model_id: str | None
    error: Failure | None


class Model(Reply):
    id: str
    formula: str
    variables: dict[str, dict[str, Any]]
    n: int
    aliases: list[str]


class Prediction(Reply):
    """None where a row lacks a value."""

    model_id: str
    predictions: list[float | None]
    se: list[float | None] | None = None
    lower: list[float | None] | None = None
    upper: list[float | None] | None = None
    terms: dict[str, list[float | None]] | None = None
    terms_se: dict[str, list[float | None]] | None = None
    intercept: float | None = None
    warnings: list[Notice]

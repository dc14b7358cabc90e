from datetime import datetime
from typing import Literal, get_args

from pydantic import ConfigDict, Field

from ssanova.options import FitOptions
from ssanova_service.schemas import Reply

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
STATUSES: tuple[Status, ...] = get_args(Status)
ACTIVE: tuple[Status, ...] = ("queued", "running")


class FitRequest(FitOptions):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"dataset_id": "ds_065f1c2a9b3e41d07a55c3e19b", "formula": "temp ~ day * hour + origin"}]
        }
    )

    dataset_id: str


class Progress(Reply):
    phase: str = Field(
        description="queued, waiting (for the cluster or the source), search, scan, select, pass, solve or done.",
        examples=["done"],
    )
    fraction: float = Field(description="The fraction of the whole fit that is done, from 0 to 1.", examples=[1.0])


class Failure(Reply):
    code: str = Field(examples=["too_few_rows"])
    detail: str


class Fit(Reply):
    id: str = Field(examples=["fit_065f1c2b0c11f29e4410b7a2d6"])
    status: Status = Field(examples=["succeeded"])
    progress: Progress
    model_id: str | None = Field(examples=["mdl_065f1c2b14d8a03c6f92e8417c"])
    error: Failure | None = Field(description="Why it failed.", examples=[None])
    dataset_id: str = Field(examples=["ds_065f1c2a9b3e41d07a55c3e19b"])
    formula: str = Field(examples=["temp ~ day * hour + origin"])
    options: FitOptions = Field(description="The request, with its defaults filled in.")
    attempts: int = Field(description="How many times a worker has started it.", examples=[1])
    created_at: datetime
    started_at: datetime | None
    ended_at: datetime | None

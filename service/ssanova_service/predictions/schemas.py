from typing import Any, Self

from pydantic import ConfigDict, Field, model_validator

from ssanova import Notice
from ssanova.options import PredictOptions
from ssanova_service.schemas import Reply


class PredictRequest(PredictOptions):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"rows": [{"day": 200, "hour": 15, "origin": "JFK"}], "interval": "confidence"}]
        }
    )

    rows: list[dict[str, Any]] | None = Field(default=None, description="One object a row.")
    columns: dict[str, list[Any]] | None = Field(default=None, description="One list a column.")
    dataset_id: str | None = Field(default=None, description="Predict every row of an uploaded dataset.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.rows is None) + (self.columns is None) + (self.dataset_id is None) != 2:
            raise ValueError("Give exactly one of `rows`, `columns` and `dataset_id`")
        if self.columns:
            lengths = {len(values): name for name, values in self.columns.items()}
            if len(lengths) > 1:
                found = " and ".join(f"`{name}` has {length:,}" for length, name in list(lengths.items())[:2])
                raise ValueError(f"All `columns` must have as many values, but {found}")
        return self


class Predictions(Reply):
    """In the rows' order. A row that lacks a value has null. `se` and the bounds come only with an `interval`."""

    model_id: str = Field(examples=["mdl_065f1c2b14d8a03c6f92e8417c"])
    predictions: list[float | None] = Field(examples=[[89.6]])
    se: list[float | None] = Field(default=[], description="Of the fitted mean.", examples=[[0.4]])
    lower: list[float | None] = Field(default=[], examples=[[88.8]])
    upper: list[float | None] = Field(default=[], examples=[[90.4]])
    warnings: list[Notice] = Field(examples=[[]])

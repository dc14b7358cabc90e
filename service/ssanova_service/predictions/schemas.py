import json
from codecs import BOM_UTF8
from collections.abc import Iterable
from typing import Any, Self

from pydantic import ConfigDict, Field, ValidationError, model_validator

from ssanova import InputError, Notice
from ssanova.options import PredictOptions
from ssanova.tables.names import name_key
from ssanova_service.errors import explain
from ssanova_service.schemas import Reply

_LARGE_BYTES = 1 << 18


class PredictRequest(PredictOptions):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"rows": [{"day": 200, "hour": 15, "origin": "JFK"}], "interval": "confidence"}]
        }
    )

    rows: list[dict[str, Any]] | None = Field(default=None, description="One object per row.")
    columns: dict[str, list[Any]] | None = Field(default=None, description="One list per column.")
    dataset_id: str | None = Field(default=None, description="Predict every row of an uploaded dataset.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.rows is None) + (self.columns is None) + (self.dataset_id is None) != 2:
            raise ValueError("Give exactly one of `rows`, `columns` and `dataset_id`")
        if self.columns:
            lengths = {len(values): name for name, values in self.columns.items()}
            if len(lengths) > 1:
                found = " and ".join(f"`{name}` has {length:,}" for length, name in list(lengths.items())[:2])
                raise ValueError(f"All `columns` must have the same length, but {found}")
        return self

    def as_rows(self) -> list[dict[str, Any]]:
        """So that a value is read alike however the JSON is laid out."""
        if self.columns is None:
            return self.rows or []
        return [dict(zip(self.columns, values, strict=True)) for values in zip(*self.columns.values(), strict=True)]


def parse_request(content: bytes) -> PredictRequest:
    content = content.removeprefix(BOM_UTF8)
    try:
        if len(content) < _LARGE_BYTES:
            return PredictRequest.model_validate_json(content)
        return _parse_large(content)
    except ValidationError as error:
        raise InputError("invalid_request", explain(error.errors(include_input=False))) from None


def is_table(content: bytes, inputs: Iterable[str]) -> bool:
    """Whether JSON that is no valid request was never meant as one, such as a frame in one of pandas' layouts."""
    try:
        fields = _load(content.removeprefix(BOM_UTF8))
    except InputError:
        return False
    if not isinstance(fields, dict) or any(_is_request_field(name, fields) for name in fields):
        return False
    is_one_row = not set(map(name_key, inputs)).isdisjoint(map(name_key, fields))
    return is_one_row or any(isinstance(value, list | dict) for value in fields.values())


def _is_request_field(name: str, fields: dict[str, Any]) -> bool:
    """A column may be called `level` or `rows` too, and pandas' `split` layout has `columns`."""
    value = fields[name]
    if name not in ("rows", "columns"):
        return name in PredictRequest.model_fields and not isinstance(value, list | dict)
    if len(fields) == 1 or not value or not isinstance(value, list | dict):
        return True
    return any(isinstance(one, list | dict) for one in (value.values() if isinstance(value, dict) else value))


def _load(content: bytes) -> Any:
    """Pydantic would hold the GIL throughout, and so hold up every other request. Here Python code keeps running."""
    try:
        return json.loads(content, object_hook=lambda found: found, parse_float=lambda text: float(text))
    except (ValueError, RecursionError) as error:
        raise InputError("invalid_request", f"Invalid JSON: {error}.") from None


def _parse_large(content: bytes) -> PredictRequest:
    fields = _load(content)
    rows = fields.get("rows") if isinstance(fields, dict) else None
    if not isinstance(rows, list) or not all(type(row) is dict for row in rows):
        return PredictRequest.model_validate(fields)
    return PredictRequest.model_validate({**fields, "rows": []}).model_copy(update={"rows": rows})


class Predictions(Reply):
    """In the rows' order. A row with a missing value gets null. `se` and the bounds come only with an `interval`."""

    model_id: str = Field(examples=["mdl_065f1c2b14d8a03c6f92e8417c"])
    predictions: list[float | None] = Field(examples=[[89.6]])
    se: list[float | None] = Field(default=[], description="The standard error of the fitted mean.", examples=[[0.4]])
    lower: list[float | None] = Field(default=[], examples=[[88.8]])
    upper: list[float | None] = Field(default=[], examples=[[90.4]])
    terms: dict[str, list[float | None]] = Field(
        default={},
        description="Each term's contribution. With `intercept` and any offset they sum to `scale=link`'s prediction.",
    )
    terms_se: dict[str, list[float | None]] = Field(
        default={}, description="Each term's standard error. Needs `terms` and an `interval`."
    )
    intercept: float | None = None
    warnings: list[Notice] = Field(examples=[[]])

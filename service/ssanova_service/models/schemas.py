from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from ssanova import Variable
from ssanova.model.examples import InputColumn
from ssanova_service.schemas import Reply


class StoredModel(Reply):
    id: str = Field(examples=["mdl_065f1c2b14d8a03c6f92e8417c"])
    formula: str = Field(examples=["temp ~ hour + origin"])
    variables: dict[str, Variable] = Field(
        description="`levels` is null where there are over 5,000. The effects list them all.",
        examples=[
            {
                "hour": {"type": "cubic", "domain": [-1.15, 24.15]},
                "origin": {"type": "nominal", "levels": ["EWR", "JFK", "LGA"]},
            }
        ],
    )
    n: int = Field(description="The number of rows used in the fit.", examples=[26114])
    dataset_id: str | None = Field(description="Null if imported.", examples=["ds_065f1c2a9b3e41d07a55c3e19b"])
    fit_id: str | None = Field(description="Null if imported.", examples=["fit_065f1c2b0c11f29e4410b7a2d6"])
    aliases: list[str] = Field(examples=[[]])
    created_at: datetime


class EffectReply(Reply):
    """All lists have the same length."""

    label: str = Field(examples=["hour"])
    grid: dict[str, list[float | str]] = Field(examples=[{"hour": [0, 11.5, 23]}])
    value: list[float | None] = Field(examples=[[-2.4, 3.1, -1.9]])
    lower: list[float | None] = Field(examples=[[-2.7, 2.9, -2.2]])
    upper: list[float | None] = Field(examples=[[-2.1, 3.3, -1.6]])


class Effects(Reply):
    terms: list[EffectReply]


class ModelInputs(Reply):
    inputs: list[InputColumn] = Field(
        examples=[[{"name": "hour", "type": "number", "role": "predictor", "levels": None, "example": 11}]]
    )


class ProjectRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    terms: list[str] = Field(max_length=10_000, description="Labels of the terms to keep.", examples=[["day", "hour"]])


class Projection(Reply):
    ratio: float = Field(description="The share of the fit that is lost, from 0 to 1.", examples=[0.004])


DIAGNOSTICS_EXAMPLE: dict[str, Any] = {
    "n": 20000,
    "n_dropped": 0,
    "plain_formula": None,
    "family": {
        "name": "gaussian",
        "link": "identity",
        "dispersion": 0.0121,
        "theta": None,
        "power": None,
        "positive": None,
    },
    "selector": "asp-u",
    "converged": True,
    "lambda": 2.1e-8,
    "edf": 9.9,
    "sigma": 0.11,
    "rho": None,
    "gcv": 0.0123,
    "r_squared": 0.96,
    "deviance_explained": 0.96,
    "subspaces": [{"label": "s(x)", "term": "x", "theta": 1.0, "lambda_over_theta": 2.1e-8, "edf": 7.9}],
    "asp": {
        "b": 595,
        "r": 3,
        "p": 2,
        "exponent": 0.4286,
        "p_scores": {"1": 0.0131, "2": 0.0129},
        "subsamples": [{"size": 595, "gcv": 0.0134, "lambda_over_theta": {"s(x)": 9.5e-8}}],
        "lambda_over_theta": {"s(x)": 2.1e-8},
    },
    "terms": [
        {
            "label": "x",
            "edf": 8.9,
            "share": 1.0,
            "collinearity": 1.0,
            "cos_response": 0.98,
            "cos_residual": 0.001,
            "sd": None,
            "p_value": 0.0,
        }
    ],
    "spread": None,
    "search": None,
    "passes": 2,
    "workers": None,
    "seconds": {"scan": 0.01, "select": 0.05, "pass": 0.01, "solve": 0.01, "total": 0.08},
    "warnings": [],
}

"""What a fit learned and how its smoothing parameters were chosen. The service replies with these as they are."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, model_validator

from ssanova.errors import Notice


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, validate_by_name=True, serialize_by_alias=True)


class SubspaceRecord(_Record):
    label: str
    term: str
    theta: float
    lambda_over_theta: float
    edf: float


class SubsampleRecord(_Record):
    size: int
    gcv: float | None
    lambda_over_theta: dict[str, float]


class AspRecord(_Record):
    """What the subsamples gave, and its extrapolation to all rows."""

    b: int
    r: float | None
    p: float | None
    exponent: float
    p_scores: dict[str, float | None] | None
    subsamples: list[SubsampleRecord]
    lambda_over_theta: dict[str, float]


class TermRecord(_Record):
    """The diagnostics of Gu (2004). They are null for a term or a fit that is 0."""

    label: str
    edf: float
    share: float | None = Field(description="π: the term's share of the fit. The shares sum to 1.")
    collinearity: float | None = Field(description="κ: 1 if the term is orthogonal to the others.")
    cos_response: float | None
    cos_residual: float | None
    sd: float | None = Field(
        default=None, description="For a nominal factor of 3 or more levels: the standard deviation between them."
    )
    p_value: float | None = Field(
        default=None, description="Of the test that the term is 0 (Wood 2013), given the smoothing that was chosen."
    )


class FamilyRecord(_Record):
    name: str
    link: str
    dispersion: float = Field(description="φ, which is `sigma` squared. It is 1 for a family that has none.")
    theta: float | None = Field(default=None, description="The negative binomial's.")
    power: float | None = Field(default=None, description="The Tweedie's.")
    positive: str | None = Field(default=None, description="The binomial's level that counts as 1, if it has levels.")


class SpreadRecord(_Record):
    """The model of log σ."""

    edf: float
    terms: list[TermRecord]


class SearchStep(_Record):
    change: str
    validation_error: float = Field(description="On the held-out rows: RMSE for least squares, or else mean deviance.")


class SearchRecord(_Record):
    """The first step is the formula that was given."""

    formula: str = Field(description="The one that was chosen. It gives the same model without a search.")
    steps: list[SearchStep]
    rows: int = Field(description="How many the search looked at.")
    held_out: int = Field(description="How many of those were held out.")
    block: int = Field(description="So many consecutive rows were held out together.")


class Diagnostics(_Record):
    n: int = Field(lt=2**63)
    n_dropped: int = Field(description="Rows left out for a missing value.")
    plain_formula: str | None = Field(
        default=None, description="The terms that mgcv's or lme4's notation was taken for. Null without such notation."
    )
    family: FamilyRecord
    selector: str
    converged: bool
    lambda_: float | None = Field(
        validation_alias="lambda", serialization_alias="lambda", description="Null if nothing is penalised."
    )
    edf: float
    sigma: float
    rho: float | None = Field(default=None, description="The errors' autocorrelation. Null without that option.")
    gcv: float | None = Field(description="Null where α·edf reaches n.")
    r_squared: float | None = Field(description="Only for least squares. Null for a constant response.")
    deviance_explained: float | None = Field(description="The share of the null deviance. For least squares it is R².")
    subspaces: list[SubspaceRecord]
    asp: AspRecord | None
    terms: list[TermRecord]
    spread: SpreadRecord | None = None
    search: SearchRecord | None = None
    passes: int | None = Field(default=None, description="How often the fit read all rows, the scan included.")
    workers: int | None = Field(default=None, description="How many Dask workers read rows. Null without a cluster.")
    seconds: dict[str, float]
    warnings: list[Notice]

    @model_validator(mode="before")
    @classmethod
    def _from_format_1(cls, stored: Any) -> Any:
        """Those models were all least squares."""
        if (
            not isinstance(stored, dict)
            or "family" in stored
            or not isinstance(sigma := stored.get("sigma"), int | float)
        ):
            return stored
        family = {"name": "gaussian", "link": "identity", "dispersion": sigma * sigma}
        return {"family": family, "deviance_explained": stored.get("r_squared"), **stored}

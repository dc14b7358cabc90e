"""Every option of a fit and a prediction, declared once for the library, the API and the command line."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

CriterionName = Literal["both", "gcv", "reml"]
VariableType = Literal["cubic", "nominal", "parametric"]
Interval = Literal["confidence", "prediction"]
Extrapolation = Literal["clip", "linear", "error"]
Unseen = Literal["error", "mean"]

Alpha = Annotated[float, Field(ge=1, le=10, description="GCV's charge for a degree of freedom. gss uses 1.4.")]
Rate = Annotated[float, Field(gt=1, le=100, description="How fast the kernel's eigenvalues fall.")]
Smoothness = Annotated[float, Field(ge=1, le=2, description="How smooth the true function is.")]


class Options(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_by_name=True, serialize_by_alias=True
    )


class Variable(Options):
    """How one predictor enters the model."""

    type: VariableType | None = Field(default=None, description="By default, told from the column.")
    domain: tuple[float | str, float | str] | None = Field(
        default=None, description="By default, the range widened by 5% at each end. Dates are given as text."
    )
    levels: tuple[str | bool | int | float, ...] | None = Field(default=None, description="A factor's levels.")


class Subsampled(Options):
    alpha: Alpha = 1.0
    subsamples: int = Field(default=5, ge=1, le=1000)
    subsample_size: int | None = Field(default=None, ge=10, le=500_000, description="b. By default 50 n^(1/4).")
    r: Rate = 3
    p: Smoothness | None = Field(default=None, description="By default 1 or 2, whichever has the lower GCV.")


class AspUniform(Subsampled):
    """GCV on small subsamples, extrapolated to all rows: Algorithm 1 of Sun, Zhong and Ma."""

    method: Literal["asp-u"] = "asp-u"


class AspRefined(Subsampled):
    """`asp-u` for the start, then Newton steps on all rows."""

    method: Literal["asp-refined"] = "asp-refined"
    criterion: CriterionName = Field(
        default="both", description="`both` is REML, and then GCV wherever it would smooth more."
    )


class SplineBasis(Options):
    """B-splines that approximate each term's kernel."""

    kind: Literal["spline"] = "spline"
    knots: tuple[Annotated[int, Field(ge=2, le=2000)], ...] | None = Field(
        default=None, min_length=1, max_length=4, description="Knots a margin, by the term's order: [40, 16, 6]."
    )


Selector = Annotated[AspRefined | AspUniform, Field(discriminator="method")]
Basis = SplineBasis


class FitOptions(Options):
    formula: str = Field(description="Such as `y ~ x1 * x2`.")
    variables: dict[str, Variable] = Field(default_factory=dict)
    weights: str | None = Field(default=None, description="The column of weights.")
    offset: str | None = Field(default=None, description="A column that is added to the fit as it is.")
    selector: Selector = AspRefined()
    basis: Basis = SplineBasis()
    seed: int = Field(default=0, ge=0, lt=2**63)


class PredictOptions(Options):
    interval: Interval | None = None
    level: float = Field(default=0.95, gt=0, lt=1)
    extrapolation: Extrapolation = Field(default="clip", description="What to do outside a variable's domain.")
    unseen: Unseen = Field(default="error", description="What to do with a level that the fit did not see.")

"""Every option of a fit and a prediction, declared once for the library, the API and the command line."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

CriterionName = Literal["both", "gcv", "reml"]
VariableType = Literal["cubic", "linear", "periodic", "nominal", "ordinal", "parametric"]
Interval = Literal["confidence", "prediction"]
Extrapolation = Literal["clip", "linear", "error"]
Unseen = Literal["error", "mean"]
Scale = Literal["response", "link"]
Missing = Literal["drop", "keep"]
Shape = Literal["increasing", "decreasing", "convex", "concave"]

MAX_RHO = 0.9999
MAX_KNOTS = 2000

Alpha = Annotated[float, Field(ge=1, le=10, description="Multiplies edf in GCV, like mgcv's gamma. gss uses 1.4.")]
Positive = Annotated[float, Field(ge=1e-60, le=1e60)]
Rate = Annotated[float, Field(gt=1, le=100, description="The decay rate of the kernel's eigenvalues.")]
Smoothness = Annotated[float, Field(ge=1, le=2, description="How smooth the true function is.")]


class Options(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_by_name=True, serialize_by_alias=True
    )

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """One that an earlier version pickled lacks the newer fields."""
        super().__setstate__(state | {"__dict__": vars(self.model_construct(**state["__dict__"]))})


class Variable(Options):
    """How one predictor enters the model."""

    type: VariableType | None = Field(default=None, description="By default, inferred from the column.")
    domain: tuple[float | str, float | str] | None = Field(
        default=None, description="By default, the range widened by 5% at each end. Dates are given as text."
    )
    levels: tuple[str | bool | int | float, ...] | None = Field(default=None, description="A factor's levels.")
    shape: Shape | None = Field(default=None, description="What its main effect is held to be.")

    @field_validator("levels")
    @classmethod
    def _long_codes_as_text(cls, levels: tuple[Any, ...] | None) -> tuple[Any, ...] | None:
        return levels and tuple(map(_as_level, levels))


def _as_level(value: Any) -> Any:
    """JSON writers refuse integers beyond 64 bits, and a level is the same as text."""
    return str(value) if isinstance(value, int) and abs(value) >= 2**63 else value


class Scored(Options):
    looks_at_data: ClassVar[bool] = True

    alpha: Alpha = 1.0


class Subsampled(Scored):
    subsamples: int = Field(default=5, ge=1, le=1000)
    subsample_size: int | None = Field(
        default=None, ge=10, le=500_000, description="Rows per subsample, b. By default 50 n^(1/4)."
    )
    r: Rate = 3
    p: Smoothness | None = Field(default=None, description="By default 1 or 2, whichever has the lower GCV.")


class AspUniform(Subsampled):
    """GCV on small subsamples, extrapolated to all rows: Algorithm 1 of Sun, Zhong and Ma."""

    method: Literal["asp-u"] = "asp-u"


class AspRefined(Subsampled):
    """`asp-u` for starting values, then Newton steps on all rows."""

    method: Literal["asp-refined"] = "asp-refined"
    criterion: CriterionName = Field(
        default="both", description="`both` is REML, and then GCV wherever it would smooth more."
    )


# More subsamples show how much they differ, but give no better start.
DEFAULT_SELECTOR = AspRefined(subsamples=1)


class AspAsymptotic(Scored):
    """GCV on subsamples of several sizes, and the power law that fits them."""

    method: Literal["asp-a"] = "asp-a"
    subsamples: int = Field(default=10, ge=2, le=1000)
    subsample_size: int | None = Field(
        default=None,
        ge=10,
        le=200_000,
        description="Rows in the smallest subsample, by default 50 n^(1/4). The largest has 2.4 times as many.",
    )


class FullGcv(Scored):
    """Generalised cross-validation on all rows."""

    method: Literal["gcv"] = "gcv"


class FullReml(Scored):
    """Restricted maximum likelihood on all rows. `alpha` only enters the GCV that is reported."""

    method: Literal["reml"] = "reml"


class Skip(Scored):
    """Gu and Wahba's two-step θ, then GCV over λ alone."""

    method: Literal["skip"] = "skip"


class Order(Scored):
    """λ = n^(−r/(pr+1)), and every θ = 1. `alpha` only enters the GCV that is reported."""

    looks_at_data = False

    method: Literal["order"] = "order"
    r: Rate = 3
    p: Smoothness = 1


class Fixed(Scored):
    """Your own λ and θ. `alpha` only enters the GCV that is reported."""

    looks_at_data = False

    method: Literal["fixed"] = "fixed"
    lambda_: Positive = Field(validation_alias="lambda", serialization_alias="lambda")
    theta: dict[str, Positive] | None = Field(default=None, description="By subspace label. By default all are 1.")


class SplineBasis(Options):
    """B-splines that approximate each term's kernel."""

    kind: Literal["spline"] = "spline"
    knots: tuple[Annotated[int, Field(ge=2, le=MAX_KNOTS)], ...] | None = Field(
        default=None,
        min_length=1,
        max_length=4,
        description="Knots per variable, for main effects, two-way interactions and so on: [40, 16, 6].",
    )


class KernelBasis(Options):
    """The paper's basis: kernel functions at some of the rows, shared by all terms."""

    kind: Literal["kernel"] = "kernel"
    size: int | None = Field(
        default=None, ge=1, le=30_000, description="The basis dimension, q. By default max(30, 10 n^(2/9))."
    )
    rows: tuple[Annotated[int, Field(ge=0, lt=2**62)], ...] | None = Field(
        default=None, min_length=1, max_length=30_000, description="The table's rows to use, counted from 0."
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.size is not None and self.rows is not None:
            raise ValueError("give `size` or `rows`, not both")
        return self


class Gaussian(Options):
    """Least squares, for a response with errors of about constant variance."""

    name: Literal["gaussian"] = "gaussian"
    link: Literal["identity", "log"] = "identity"


class Binomial(Options):
    """Yes or no: a boolean, 0 and 1, two levels, or a proportion whose `weights` are the trials."""

    name: Literal["binomial"] = "binomial"
    link: Literal["logit", "probit", "cloglog"] = "logit"
    positive: str | bool | int | float | None = Field(
        default=None, description="The level that counts as 1. By default the last."
    )

    @field_validator("positive")
    @classmethod
    def _long_code_as_text(cls, level: Any) -> Any:
        return _as_level(level)


class Poisson(Options):
    """Counts whose variance equals their mean."""

    name: Literal["poisson"] = "poisson"
    link: Literal["log"] = "log"


class NegativeBinomial(Options):
    """Counts with the variance μ + μ²/θ."""

    name: Literal["negative_binomial"] = "negative_binomial"
    link: Literal["log"] = "log"
    theta: float | None = Field(default=None, ge=1e-6, le=1e9, description="By default estimated.")


class Gamma(Options):
    """Positive amounts whose standard deviation is proportional to their mean."""

    name: Literal["gamma"] = "gamma"
    link: Literal["log"] = "log"


class Tweedie(Options):
    """Amounts that may be exactly 0, with a variance proportional to a power of the mean."""

    name: Literal["tweedie"] = "tweedie"
    link: Literal["log"] = "log"
    power: float = Field(default=1.5, ge=1.01, le=1.99)


class Autocorrelation(Options):
    """Errors that follow an AR(1) process in the order of the rows."""

    rho: float | None = Field(
        default=None,
        ge=-MAX_RHO,
        le=MAX_RHO,
        description="The correlation of neighbouring errors. By default estimated.",
    )
    groups: str | None = Field(default=None, description="A column at whose changes a new series starts.")


class Search(Options):
    """Add interactions and knots to the formula, while rows that are held out improve."""

    interactions: int = Field(default=20, ge=0, le=1000, description="The most to add.")


def _switched(value: Any) -> Any:
    """Let `true` stand for an option with its defaults, and `false` for none."""
    return {} if value is True else None if value is False else value


def _tagged(tag: str, default: str) -> BeforeValidator:
    """Let a JSON object leave out the tag of the default choice."""

    def fill(value: Any) -> Any:
        return {tag: default, **value} if isinstance(value, dict) else value

    return BeforeValidator(fill)


Selector = Annotated[
    AspRefined | AspUniform | AspAsymptotic | FullGcv | FullReml | Skip | Order | Fixed,
    Field(discriminator="method"),
    _tagged("method", "asp-refined"),
]
Basis = Annotated[SplineBasis | KernelBasis, Field(discriminator="kind"), _tagged("kind", "spline")]
Family = Gaussian | Binomial | Poisson | NegativeBinomial | Gamma | Tweedie
FamilyName = Literal["gaussian", "binomial", "poisson", "negative_binomial", "gamma", "tweedie"]


def _named(value: Any) -> Any:
    """Let a family's name stand for it."""
    return (
        {"name": value}
        if isinstance(value, str)
        else {"name": "gaussian", **value}
        if isinstance(value, dict)
        else value
    )


class FitOptions(Options):
    formula: str = Field(description="Such as `y ~ x1 * x2`, or mgcv's `y ~ s(log(x1), by=g)`.")
    family: Annotated[
        Family, Field(discriminator="name"), BeforeValidator(_named, json_schema_input_type=FamilyName | Family)
    ] = Gaussian()
    spread: str | None = Field(default=None, description="Terms for log σ of a `gaussian` fit, such as `x1 + g`.")
    variables: dict[str, Variable] = Field(default_factory=dict)
    weights: str | None = Field(default=None, description="The column of weights.")
    offset: str | None = Field(
        default=None, description="A column added to the fit on the link's scale, with its coefficient fixed at 1."
    )
    selector: Selector = DEFAULT_SELECTOR
    basis: Basis = SplineBasis()
    autocorrelation: Annotated[
        Autocorrelation | None, BeforeValidator(_switched, json_schema_input_type=Autocorrelation | bool | None)
    ] = Field(default=None, description="AR(1) errors in the order of the rows.")
    missing: Missing = Field(
        default="drop",
        description="Leave out rows that lack a predictor, or give a missing value an effect of its own.",
    )
    search: Annotated[Search | None, BeforeValidator(_switched, json_schema_input_type=Search | bool | None)] = Field(
        default=None, description="Look for interactions and more knots, and fit the best model that is found."
    )
    seed: int = Field(default=0, ge=0, lt=2**63)

    @property
    def is_least_squares(self) -> bool:
        return self.family.link == "identity"


class PredictOptions(Options):
    scale: Scale = Field(default="response", description="Predict the mean itself, or its link such as the log odds.")
    interval: Interval | None = None
    level: float = Field(default=0.95, gt=0, lt=1)
    extrapolation: Extrapolation = Field(default="clip", description="What to do outside a variable's domain.")
    unseen: Unseen = Field(default="error", description="What to do with a level that the fit did not see.")
    terms: bool = Field(default=False, description="Also return each term's contribution, and the intercept.")
    derivative: str | None = Field(
        default=None, description="Predict the derivative per unit of this variable, or per second for a datetime."
    )

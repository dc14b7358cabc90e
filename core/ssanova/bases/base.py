"""What selectors, fitting and models need of a basis."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ssanova.errors import Notice
from ssanova.families import ResponseFamily
from ssanova.rows.encoding import Rows
from ssanova.rows.sources import RowSource
from ssanova.runtime.arrays import Floats, Ints
from ssanova.solvers.criteria import Criterion
from ssanova.solvers.gram import Gram
from ssanova.solvers.newton import Optimum
from ssanova.solvers.ridge import Posterior
from ssanova.solvers.significance import Noise

Arrays = Mapping[str, NDArray[Any]]


CONSTANT = -1


class Component(NamedTuple):
    """Which function is asked for: a sum of terms or the whole fit, or its derivative in a variable's u."""

    terms: tuple[int, ...] | None = None
    derivative: int | None = None

    def includes(self, term: int, variables: Collection[int]) -> bool:
        """Whether a term, or the `CONSTANT`, has a part in it."""
        return (self.terms is None or term in self.terms) and (self.derivative is None or self.derivative in variables)


WHOLE = Component()


@dataclass(frozen=True)
class Decomposition:
    """The fit as a sum of columns that each belong to one term, with their plain Gram over all rows.

    The `CONSTANT` is the first column. `groups` gives the posterior's penalty that suits each column. `parts[:, t]`
    holds the coefficients of term t, which may also use the columns of its lower-order terms.
    """

    gram: Gram
    terms: Ints
    groups: Ints
    coefficients: Floats
    parts: Floats

    @classmethod
    def by_column(cls, gram: Gram, terms: Ints, groups: Ints, coefficients: Floats, n_terms: int) -> "Decomposition":
        """Where each term is the sum of its own columns."""
        return cls(gram, terms, groups, coefficients, (terms[:, None] == np.arange(n_terms)) * coefficients[:, None])

    @cached_property
    def intercept(self) -> float:
        return float(self.coefficients[0] - self.parts[0].sum())


class Surface(Protocol):
    """A fitted function of the scaled response. `points[v, i]` is u or a code, and the code −1 is the levels' mean.

    Outside [0, 1] it goes on as a straight line. A row's result never depends on the other rows.
    """

    @property
    def posterior(self) -> Posterior: ...

    @property
    def decomposition(self) -> Decomposition: ...

    def values(self, points: Floats, component: Component = WHOLE) -> Floats: ...

    def variances(self, points: Floats, component: Component = WHOLE) -> Floats:
        """xᵀH⁻¹x: the variance of the fitted mean over σ²."""
        ...

    def arrays(self) -> Arrays:
        """All that is needed, beside the structure and the posterior, to make this surface again."""
        ...


class Problem(Protocol):
    """Some rows, as a function of the smoothing parameters log(λ/θ_δ)."""

    def score(self, criterion: Criterion, log_ratios: Floats) -> float: ...

    def minimise(self, criterion: Criterion, start: Floats | None = None) -> Optimum: ...

    def minimise_above(self, criterion: Criterion, floor: Floats) -> Optimum:
        """Minimise from `floor`, among the parameters that smooth every subspace at least as much."""
        ...

    def minimise_lambda(self, alpha: float, log_ratios: Floats) -> Optimum:
        """Hold θ, and minimise GCV over λ."""
        ...

    def log_traces(self) -> Floats:
        """log(tr R_δ / n)."""
        ...

    def log_norms(self, log_ratios: Floats) -> Floats:
        """The log roughness of the fit's part in each subspace: θ_δ² cᵀR_δc."""
        ...


def skip_start(problem: Problem, alpha: float) -> Optimum:
    """Gu and Wahba (1991): fit with θ_δ = 1 / tr R_δ, and make each θ_δ the roughness that its subspace then has."""
    first = problem.minimise_lambda(alpha, problem.log_traces() - 8)
    if len(first.log_ratios) == 1:
        return first
    ratios = -problem.log_norms(first.log_ratios)
    return problem.minimise_lambda(alpha, ratios + (first.log_ratios - ratios).max())


Choose = Callable[[Problem, Floats | None], Optimum]


@dataclass(frozen=True)
class Pool:
    """The rows that subsamples are drawn from. Each is as good as `gain` rows drawn uniformly.

    `dispersion` is theirs, if it is known. A subsample needs `enlargement` times the usual rows to tell as much.
    """

    rows: Rows
    gain: float = 1.0
    dispersion: float | None = None
    enlargement: float = 1.0


@dataclass(frozen=True)
class Step:
    """A solution as an iteration needs it. `roughness` holds each J_δ, and `squares` is yᵀWy."""

    function: Callable[[Floats], Floats]
    roughness: Floats
    rss: float
    edf: float
    squares: float


@dataclass(frozen=True)
class Likelihood:
    """How an iteration ended. `n_certain` counts the rows whose fitted probability is all but 0 or 1."""

    family: ResponseFamily
    deviance: float
    null_deviance: float
    n_certain: int
    converged: bool


@dataclass(frozen=True)
class SolvedFit:
    """`subspace_edf` follows `Structure.penalised`. `aliased` lists places in `Structure.unpenalised`.

    With `rho`, the errors' autocorrelation, `rss` is that of the whitened rows, and with a `likelihood` of the
    working rows. `knots` has each term's, if it has any. `p_values` gives each term's, or NaN.

    By a term's label, `shape_costs` has the sum of squares that its shape costs, and `lost_edf` the degrees of freedom
    that shapes take from it. Those are out of `edf`, and not out of `subspace_edf`.
    """

    surface: Surface
    rss: float
    edf: float
    subspace_edf: Floats
    aliased: tuple[int, ...]
    p_values: Callable[[Noise], Floats]
    rho: float | None = None
    knots: tuple[int, ...] = ()
    likelihood: Likelihood | None = None
    shape_costs: Mapping[str, float] = field(default_factory=dict)
    lost_edf: Mapping[str, float] = field(default_factory=dict)


class Fitter(Protocol):
    """One model on one training set, as a selector sees it."""

    @property
    def needs_all_rows(self) -> bool:
        """Whether no subsample can tell the smoothing parameters."""
        ...

    @property
    def least_rows(self) -> int:
        """The size below which a subsample cannot tell the smoothing parameters."""
        ...

    @property
    def pool(self) -> Pool: ...

    def subsample(self, rows: Rows, approximate: bool = False) -> Problem:
        """An `approximate` one is solved only as well as a start for a search on all rows needs."""
        ...

    def search(self, choose: Choose, start: Floats | None, approximate: bool) -> Optimum:
        """Choose the smoothing on all rows. An `approximate` search ends once the rest is far below the noise."""
        ...

    def guard_ties(self, log_ratios: Floats) -> tuple[Floats, tuple[Notice, ...]]:
        """These parameters, but smoother where rows with equal predictors share their error, with a warning of that."""
        ...

    def solve(self, log_ratios: Floats) -> SolvedFit: ...


class BasisFitter(Fitter, Protocol):
    """Least squares on one basis."""

    def on(self, source: RowSource, dispersion: float | None) -> Self:
        """The same basis on other rows. If one pass serves every λ and θ, it is made now."""
        ...

    def coarse(self) -> Self:
        """The same basis for a pilot fit, which may leave out what matters little."""
        ...

    def subsample(self, rows: Rows, approximate: bool = False, dispersion: float | None = None) -> Problem: ...

    def cold_start(self) -> Floats:
        """Smoothing that leaves each subspace a few degrees of freedom."""
        ...

    def step(self, log_ratios: Floats) -> Step: ...

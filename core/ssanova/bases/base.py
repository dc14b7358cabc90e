"""What selectors, fitting and models need of a basis."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from ssanova.errors import Notice
from ssanova.rows.encoding import Rows
from ssanova.runtime.arrays import Floats, Ints
from ssanova.solvers.criteria import Criterion
from ssanova.solvers.gram import Gram
from ssanova.solvers.newton import Optimum
from ssanova.solvers.ridge import Posterior

Arrays = Mapping[str, NDArray[Any]]


class Component(NamedTuple):
    """Which function is asked for: one term or the whole fit, and its value or its derivative in one variable's u."""

    term: int | None = None
    derivative: int | None = None

    def includes(self, term: int, variables: Collection[int]) -> bool:
        """Whether a term has a part in it. The constant is term −1."""
        return self.term in (None, term) and (self.derivative is None or self.derivative in variables)


WHOLE = Component()


@dataclass(frozen=True)
class Decomposition:
    """The fit as a sum of columns that each belong to one term, with their Gram over all rows.

    The constant is the first column, and term −1. `groups` gives the posterior's penalty that suits each column.
    """

    gram: Gram
    terms: Ints
    groups: Ints
    coefficients: Floats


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


@dataclass(frozen=True)
class SolvedFit:
    """`subspace_edf` follows `Structure.penalised`. `aliased` lists places in `Structure.unpenalised`."""

    surface: Surface
    rss: float
    edf: float
    subspace_edf: Floats
    aliased: tuple[int, ...]
    warnings: tuple[Notice, ...]


class Fitter(Protocol):
    """One basis on one training set."""

    @property
    def least_rows(self) -> int:
        """The size below which a subsample cannot tell the smoothing parameters."""
        ...

    def subsample(self, rows: Rows, approximate: bool = False) -> Problem:
        """An `approximate` one is solved only as well as a start for a search on all rows needs."""
        ...

    def all_rows(self, approximate: bool = False) -> Problem:
        """The first call makes the pass. An `approximate` search ends once the rest is far below the noise."""
        ...

    def solve(self, log_ratios: Floats) -> SolvedFit: ...

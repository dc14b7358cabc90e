"""The ANOVA decomposition: predictors, terms, and each term's subspaces."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ssanova.errors import InputError
from ssanova.kernels import CONTINUOUS, FACTORS, LINE, SMOOTH, Factor, Kernel, Part
from ssanova.kernels.nominal import Indicator
from ssanova.options import Shape, VariableType
from ssanova.runtime.arrays import Floats, Mask
from ssanova.tables import Column
from ssanova.tables.matching import LevelMatcher

# Where a variable stands. In `y ~ g + x:g`, g's place in x:g is without its margin, since the model lacks x.
Role = Literal["main_effect", "interaction", "interaction_without_margin"]


def show(column: Column, value: float) -> str:
    """A value in the data's units, as a message gives it."""
    if column.type == "datetime" and abs(value) < 9e12:
        return str(np.datetime64(round(value * 1e6), "us")).removesuffix(".000000")
    return f"{value:.12g}"


@dataclass(frozen=True)
class Predictor:
    """A column as the model uses it. A factor has `levels`; any other type has a `domain`.

    With `missing="keep"`, a missing value stands at `fill`: a number in the data's units, or a code. `has_missing` says
    that the fit saw some. Those of a number or an ordinal factor get their effect from another predictor, which
    `is_indicator` of them and has the name `indicator`.

    A factor `is_random` if the formula gives its levels slopes or curves as a sample from a population.
    """

    column: Column
    type: VariableType
    domain: tuple[float, float] = (0.0, 1.0)
    levels: tuple[str, ...] = ()
    shape: Shape | None = None
    fill: float | None = None
    has_missing: bool = False
    indicator: str | None = None
    is_indicator: bool = False
    is_random: bool = False

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def is_factor(self) -> bool:
        return self.type in FACTORS

    @property
    def is_curve(self) -> bool:
        """Whether it has knots."""
        return SMOOTH in self.kernel.parts

    @cached_property
    def kernel(self) -> Kernel:
        if self.is_indicator:
            return Indicator(2)
        return FACTORS[self.type](len(self.levels)) if self.is_factor else CONTINUOUS[self.type]()

    @cached_property
    def codes(self) -> dict[str, int]:
        return {level: code for code, level in enumerate(self.levels)}

    @cached_property
    def matcher(self) -> LevelMatcher:
        return LevelMatcher(self.column, self.levels)

    def show(self, value: float) -> str:
        return show(self.column, value)

    def from_unit(self, units: Floats) -> list[float] | list[str]:
        """As a request would give them: numbers, ISO text for datetimes, and a factor's levels."""
        if self.is_factor:
            return [self.levels[int(code)] for code in units]
        values = self.domain[0] + units * (self.domain[1] - self.domain[0])
        return [self.show(value) for value in values] if self.column.type == "datetime" else values.tolist()

    def to_unit(self, values: Floats, out: Floats) -> None:
        """Map values in the data's units to u, which is in [0, 1] inside the domain. A periodic one wraps."""
        low, high = self.domain
        np.subtract(values, low, out=out)
        out /= high - low
        if self.type == "periodic":
            with np.errstate(invalid="ignore"):
                out %= 1.0


@dataclass(frozen=True)
class Subspace:
    """A product of one part from each variable of a term."""

    label: str
    term: int
    variables: tuple[int, ...]
    parts: tuple[Part, ...]

    @property
    def penalised(self) -> bool:
        return any(part.penalised for part in self.parts)


@dataclass(frozen=True)
class Structure:
    """Each term lists its variables by their place in `predictors`. The constant is not among the terms.

    `knots` may have, for each variable of each term, the formula's `k` or 0.
    """

    predictors: tuple[Predictor, ...]
    terms: tuple[tuple[int, ...], ...]
    knots: tuple[tuple[int, ...], ...] = ()

    def own_knots(self, term: int) -> dict[int, int]:
        """By variable, where the formula sets them."""
        pairs = zip(self.terms[term], self.knots[term], strict=True) if self.knots else ()
        return {variable: count for variable, count in pairs if count}

    @cached_property
    def sets_knots(self) -> bool:
        return any(map(any, self.knots))

    def only(self, terms: Sequence[int], without: int | None = None) -> "Structure":
        """Those terms, less the variable `without`."""
        rests = [tuple(one for one in self.terms[term] if one != without) for term in terms]
        knots = [
            tuple(self.own_knots(term).get(one, 0) for one in rest) for term, rest in zip(terms, rests, strict=True)
        ]
        return Structure(self.predictors, tuple(rests), tuple(knots))

    @cached_property
    def term_labels(self) -> tuple[str, ...]:
        return tuple(":".join(self.predictors[variable].name for variable in term) for term in self.terms)

    @cached_property
    def subspaces(self) -> tuple[Subspace, ...]:
        found = []
        for index, term in enumerate(self.terms):
            predictors = [self.predictors[variable] for variable in term]
            for parts in itertools.product(*(predictor.kernel.parts for predictor in predictors)):
                label = ":".join(f"{part.letter}({one.name})" for part, one in zip(parts, predictors, strict=True))
                found.append(Subspace(label, index, term, parts))
        return tuple(found)

    @cached_property
    def penalised(self) -> tuple[Subspace, ...]:
        """The subspaces that have a θ, in the order of every vector of smoothing parameters."""
        return tuple(subspace for subspace in self.subspaces if subspace.penalised)

    @property
    def is_smooth(self) -> Mask:
        """Which of the `penalised` subspaces have a smooth part."""
        return np.array([SMOOTH in subspace.parts for subspace in self.penalised], bool)

    @cached_property
    def unpenalised(self) -> tuple[Subspace, ...]:
        """With the constant, they span the null space: one function each."""
        return tuple(subspace for subspace in self.subspaces if not subspace.penalised)

    @cached_property
    def shapes(self) -> dict[int, Shape]:
        """By term."""
        mains = ((index, self.predictors[term[0]]) for index, term in enumerate(self.terms) if len(term) == 1)
        return {index: one.shape for index, one in mains if one.shape}

    def is_for_missing(self, term: int) -> bool:
        """Whether the term is not the formula's, but came with missing values."""
        return any(self.predictors[variable].is_indicator for variable in self.terms[term])

    def has_values(self, points: Floats, variables: Iterable[int]) -> Mask:
        """Which points have no filled-in value of those variables."""
        names = {self.predictors[variable].indicator for variable in variables}
        own = points[[index for index, one in enumerate(self.predictors) if one.name in names]]
        is_given: Mask = own.sum(axis=0) == 0
        return is_given

    def find_term(self, label: str) -> int:
        """By its label, or by its variables in any order."""
        if label in self.term_labels:
            return self.term_labels.index(label)
        wanted = sorted(part.strip(" `").casefold() for part in label.split(":"))
        for index, term in enumerate(self.terms):
            if sorted(self.predictors[variable].name.casefold() for variable in term) == wanted:
                return index
        known = ", ".join(f"`{one}`" for one in self.term_labels[:20]) + (", …" if len(self.terms) > 20 else "")
        raise InputError("unknown_term", f"The model has no term `{label[:200]}`. Its terms are: {known}.")

    def role(self, variable: int, term: tuple[int, ...]) -> Role:
        rest = tuple(other for other in term if other != variable)
        return "main_effect" if not rest else "interaction" if rest in self._present else "interaction_without_margin"

    @cached_property
    def lower_terms(self) -> tuple[list[int], ...]:
        """For each term, the others whose variables are all among its own."""
        return tuple(
            sorted(self._present[one] for one in _subsets(term) if one in self._present) for term in self.terms
        )

    def missing_margins(self, term: int) -> list[tuple[int, ...]]:
        """The variables of each lower-order term that the model does not have."""
        return [one for one in _subsets(self.terms[term]) if one not in self._present]

    @cached_property
    def _present(self) -> dict[tuple[int, ...], int]:
        return {term: index for index, term in enumerate(self.terms)}

    def log_traces(self, points: Floats) -> Floats:
        """log of the mean of R_δ(x, x) over the points, for each penalised subspace."""

        def diagonal(variable: int, part: Part) -> Floats:
            kernel, values = self.predictors[variable].kernel, points[variable]
            if isinstance(kernel, Factor):
                return kernel.diagonal()[values.astype(np.int64)]
            return (values - 0.5) ** 2 if part == LINE else kernel.diagonal(values)

        products = [np.prod(list(map(diagonal, one.variables, one.parts)), axis=0) for one in self.penalised]
        return np.log(np.maximum([product.mean() for product in products], 1e-100))

    @property
    def null_size(self) -> int:
        return 1 + len(self.unpenalised)


def _subsets(term: tuple[int, ...]) -> list[tuple[int, ...]]:
    return [subset for size in range(1, len(term)) for subset in itertools.combinations(term, size)]

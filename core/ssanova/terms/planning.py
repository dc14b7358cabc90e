"""Checks a fit's options against a table's columns, before any row is read."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ssanova.errors import InputError
from ssanova.families import ResponseFamily, family_of
from ssanova.kernels import FACTORS
from ssanova.limits import Limits
from ssanova.options import Binomial, FitOptions, Fixed, KernelBasis, Variable, VariableType
from ssanova.tables import Column, find_column
from ssanova.tables.values import to_level, to_number
from ssanova.terms.formula import parse_formula, parse_terms
from ssanova.terms.structure import Predictor, Structure


@dataclass(frozen=True)
class PredictorSpec:
    """What is known of a predictor before the scan. None leaves the choice to the data."""

    column: Column
    type: VariableType | None
    domain: tuple[float, float] | None
    levels: tuple[str, ...] | None

    @property
    def is_factor(self) -> bool:
        return self.type in FACTORS


@dataclass(frozen=True)
class Plan:
    """`series` is the column whose changes start a new series of autocorrelated errors.

    `specs` has the predictors of both `terms` and `spread_terms`. A binomial response may have two `response_levels`,
    which stand for 0 and 1.
    """

    options: FitOptions
    limits: Limits
    response: Column
    weights: Column | None
    offset: Column | None
    series: Column | None
    specs: tuple[PredictorSpec, ...]
    terms: tuple[tuple[int, ...], ...]
    spread_terms: tuple[tuple[int, ...], ...] | None
    response_levels: tuple[str, str] | None = None

    @cached_property
    def family(self) -> ResponseFamily:
        return family_of(self.options.family)

    @property
    def needs_response_levels(self) -> bool:
        family = self.options.family
        return isinstance(family, Binomial) and (self.response.type == "category" or family.positive is not None)

    @property
    def columns(self) -> tuple[Column, ...]:
        """Every column that the fit reads, once each."""
        used = [*(spec.column for spec in self.specs), self.response, self.weights, self.offset, self.series]
        return tuple({column.name: column for column in used if column}.values())


def make_plan(
    options: FitOptions, columns: Sequence[Column], limits: Limits | None = None, n_rows: int | None = None
) -> Plan:
    limits = limits or Limits()
    _require_supported(options)
    by_name = {column.name: column for column in columns}
    names = list(by_name)
    weights, offset = (
        None if name is None else _numeric(by_name[find_column(name, names)], role)
        for name, role in ((options.weights, "weight column"), (options.offset, "offset"))
    )
    reserved = [column.name for column in (weights, offset) if column]
    formula = parse_formula(options.formula, names, limits, reserved)
    response = _response(by_name[formula.response], options)
    spread = None if options.spread is None else parse_terms(options.spread, formula.response, names, limits, reserved)
    variables = tuple(dict.fromkeys([*formula.variables, *(spread.variables if spread else ())]))
    settings = {find_column(name, names): variable for name, variable in options.variables.items()}
    for name in sorted(settings.keys() - set(variables)):
        raise InputError(
            "unused_variable", f"`variables` names `{name}`, which is not a predictor in the formula.", name
        )
    specs = tuple(_spec(by_name[name], settings.get(name, Variable())) for name in variables)
    for spec in specs:
        limits.require_levels(spec.column.name, len(spec.levels or ()))
    position = {name: index for index, name in enumerate(variables)}
    terms = tuple(tuple(position[name] for name in term) for term in formula.terms)
    spread_terms = (
        None if spread is None else tuple(tuple(sorted(position[name] for name in term)) for term in spread.terms)
    )
    if isinstance(options.selector, Fixed) and options.selector.theta is not None:
        require_labels(options.selector.theta, *_labels(specs, terms))
    last = max(options.basis.rows or [-1]) if isinstance(options.basis, KernelBasis) else -1
    if n_rows is not None and last >= n_rows:
        raise InputError(
            "no_such_row", f"The basis's `rows` name row {last:,}, and the last is {n_rows - 1:,}: they count from 0."
        )
    groups = options.autocorrelation.groups if options.autocorrelation else None
    series = None if groups is None else by_name[find_column(groups, names)]
    return Plan(options, limits, response, weights, offset, series, specs, terms, spread_terms)


def _require_supported(options: FitOptions) -> None:
    family, method, is_correlated = options.family, options.selector.method, options.autocorrelation is not None
    what = f"the `{family.name}` family" + " with the `log` link" * (family.name == "gaussian")
    reason = None
    if is_correlated and isinstance(options.basis, KernelBasis):
        reason = "`autocorrelation` does not work on the `kernel` basis. Use the `spline` basis."
    elif is_correlated and options.spread is not None:
        reason = "`autocorrelation` does not work with `spread`. Use one of them, or give `weights`."
    elif not options.is_least_squares and (is_correlated or options.spread is not None):
        reason = (
            f"`{'autocorrelation' if is_correlated else 'spread'}` is for least squares, and does not work with {what}."
        )
    elif not options.is_least_squares and method in ("skip", "order"):
        reason = f"The selector `{method}` is a rule for least squares, and has no meaning for {what}. Use another."
    if reason:
        raise InputError("unsupported_combination", reason)


def _response(column: Column, options: FitOptions) -> Column:
    if column.type == "category" and isinstance(options.family, Binomial):
        return column
    return _numeric(
        column, "response", " If it is yes or no, set `family` to `binomial`." * (column.type == "category")
    )


def require_labels(theta: Collection[str], known: Sequence[str], needed: Sequence[str]) -> None:
    listing = ", ".join(f"`{label}`" for label in known[:20]) + (", …" if len(known) > 20 else "")
    for label in sorted(set(theta) - set(known)):
        raise InputError("unknown_subspace", f"`theta` has `{label}`, and the penalised subspaces are: {listing}.")
    for label in needed:
        if label not in theta:
            raise InputError(
                "missing_subspace", f"`theta` is missing `{label}`. Give every θ, or none to make them all 1."
            )


def _labels(specs: Sequence[PredictorSpec], terms: tuple[tuple[int, ...], ...]) -> tuple[list[str], list[str]]:
    """The subspaces that may be penalised, and those that must. Whether a column has two values is not known yet."""

    def labels(numeric: VariableType, levels: tuple[str, ...]) -> list[str]:
        predictors = [Predictor(one.column, one.type or numeric, levels=one.levels or levels) for one in specs]
        return [subspace.label for subspace in Structure(tuple(predictors), terms).penalised]

    return labels("cubic", ("a", "b", "c")), labels("parametric", ("a", "b"))


def _numeric(column: Column, role: str, advice: str = "") -> Column:
    if column.type not in ("number", "boolean"):
        raise InputError(
            "not_numeric",
            f"The {role} `{column.name}` is a {column.type}, and must be a number. "
            f"If it holds numbers, read it with `types={column.name}:number`.{advice}",
            column.name,
        )
    return column


def _spec(column: Column, variable: Variable) -> PredictorSpec:
    def refuse(reason: str) -> InputError:
        return InputError("invalid_variable", f"`{column.name}` {reason}.", column.name)

    kind = variable.type
    if kind is None and (column.type in ("category", "boolean") or variable.levels is not None):
        kind = "nominal"
    if kind in FACTORS:
        if column.type == "datetime":
            raise refuse(f"is a datetime, so it cannot be {kind}. Read it with `types={column.name}:category`")
        if variable.domain is not None:
            raise refuse(f"is {kind}, so it takes `levels` and no `domain`")
        column = replace(column, warnings=tuple(one for one in column.warnings if one.code != "long_integers"))
        if variable.levels is None:
            return PredictorSpec(column, kind, None, None)
        levels = tuple(level for level in map(to_level, variable.levels) if level is not None)
        if len(set(levels)) < max(len(variable.levels), 2):
            raise refuse("needs at least two `levels`, none of them empty or repeated")
        return PredictorSpec(column, kind, None, levels)
    if column.type == "category":
        raise refuse(f"is a category, so it cannot be {kind}. Its possible types are {' and '.join(FACTORS)}")
    if variable.levels is not None:
        raise refuse(f"is {kind}, so it takes a `domain` and no `levels`")
    if variable.domain is None:
        if kind == "periodic":
            raise refuse("is periodic, so it needs a `domain` of one whole period, such as [0, 24] for hours")
        return PredictorSpec(column, kind, None, None)
    low, high = (to_number(end, column) for end in variable.domain)
    if not (low < high and math.isfinite(high - low)):
        raise refuse("needs a `domain` of two finite values, the lower first")
    return PredictorSpec(column, kind, (low, high), None)

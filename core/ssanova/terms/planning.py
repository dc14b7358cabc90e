"""Checks a fit's options against a table's columns, before any row is read."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ssanova.errors import InputError
from ssanova.families import ResponseFamily, family_of
from ssanova.limits import Limits
from ssanova.options import Binomial, FitOptions, Fixed, KernelBasis, VariableType
from ssanova.tables import Column, find_column
from ssanova.terms.expressions import COLUMN, Expression, Transforms
from ssanova.terms.formula import Formula, parse_formula, parse_terms
from ssanova.terms.naming import Naming
from ssanova.terms.specs import PredictorSpec, specs_of
from ssanova.terms.structure import Predictor, Structure
from ssanova.terms.uses import Use, Vocabulary
from ssanova.terms.writing import plain_formula


@dataclass(frozen=True)
class Terms:
    """As in `Structure`, with the variables by their place in `Plan.specs`."""

    terms: tuple[tuple[int, ...], ...]
    knots: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, formula: Formula, uses: Sequence[Use]) -> "Terms":
        position = {use: index for index, use in enumerate(uses)}
        ordered = [
            sorted(zip(map(position.__getitem__, term), knots, strict=True))
            for term, knots in zip(formula.terms, formula.knots, strict=True)
        ]
        return cls(*(tuple(tuple(pair[side] for pair in term) for term in ordered) for side in (0, 1)))


@dataclass(frozen=True)
class Plan:
    """`series` is the column whose changes start a new series of autocorrelated errors. Any other may be computed, by
    the `transforms`.

    `specs` has the predictors of both `mean` and `spread`, and `uses` has them as the `formula` does. A binomial
    response may have two `response_levels`, which stand for 0 and 1. `plain_formula` has the terms that mgcv's or
    lme4's notation was taken for.
    """

    options: FitOptions
    limits: Limits
    response: Column
    weights: Column | None
    offset: Column | None
    series: Column | None
    specs: tuple[PredictorSpec, ...]
    mean: Terms
    spread: Terms | None
    transforms: Transforms
    plain_formula: str | None
    formula: Formula
    uses: tuple[Use, ...]
    response_levels: tuple[str, str] | None = None

    @cached_property
    def family(self) -> ResponseFamily:
        return family_of(self.options.family)

    @property
    def needs_response_levels(self) -> bool:
        family = self.options.family
        return isinstance(family, Binomial) and (self.response.type == "category" or family.positive is not None)

    @property
    def roles(self) -> list[Column]:
        """The columns beside the predictors."""
        return [column for column in (self.response, self.weights, self.offset, self.series) if column]

    @property
    def needed(self) -> list[Column]:
        """A row that lacks one of these is left out."""
        return [*(spec.column for spec in self.specs if self.options.missing == "drop"), *self.roles]

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """Every column of the table that the fit reads, once each."""
        return self.transforms.inputs([*(spec.column for spec in self.specs), *self.roles])


def make_plan(
    options: FitOptions, columns: Sequence[Column], limits: Limits | None = None, n_rows: int | None = None
) -> Plan:
    limits = limits or Limits()
    _require_supported(options)
    vocabulary = Vocabulary(columns, options.variables)
    by_name, naming = vocabulary.columns, Naming(vocabulary)
    weights, offsets = (
        [] if name is None else [Expression.of(_numeric(by_name[find_column(name, by_name)], role).name)]
        for name, role in ((options.weights, "weight column"), (options.offset, "offset"))
    )
    reserved = [one.column for one in (*weights, *offsets)]
    formula = parse_formula(options.formula, vocabulary, limits, reserved)
    reserved += [name for one in formula.offsets for name in one.columns]
    spread = (
        None if options.spread is None else parse_terms(options.spread, formula.response, vocabulary, limits, reserved)
    )
    if formula.response.function == "cbind":
        weights.append(Expression("+", formula.response.arguments))
    response = _response(naming.column(formula.response), formula.response, options)
    uses = tuple(dict.fromkeys([*formula.variables, *(spread.variables if spread else ())]))
    specs = specs_of(uses, naming.variables(uses), vocabulary, options)
    specs = tuple(
        replace(spec, is_random=use in formula.random, is_by=use in formula.multipliers)
        for spec, use in zip(specs, uses, strict=True)
    )
    for spec in specs:
        limits.require_levels(spec.column.name, len(spec.levels or ()))
    groups = options.autocorrelation.groups if options.autocorrelation else None
    plan = Plan(
        options,
        limits,
        response,
        naming.joined("*", weights),
        naming.joined("+", list(dict.fromkeys([*formula.offsets, *offsets]))),
        None if groups is None else by_name[find_column(groups, by_name)],
        specs,
        Terms.of(formula, uses),
        Terms.of(spread, uses) if spread else None,
        naming.transforms,
        None if formula.is_plain else plain_formula(formula, vocabulary),
        formula,
        uses,
    )
    _require_main_effects(plan)
    if isinstance(options.basis, KernelBasis):
        _require_of_kernel_basis(plan, options.basis, n_rows)
    # The subspaces of missing values are known only after the scan.
    if isinstance(options.selector, Fixed) and options.selector.theta is not None and options.missing == "drop":
        require_labels(options.selector.theta, *_labels(specs, plan.mean.terms))
    return plan


def _require_main_effects(plan: Plan) -> None:
    for variable, spec in enumerate(plan.specs):
        if spec.shape and (variable,) not in plan.mean.terms:
            name = spec.column.name
            message = f"`{name}` has a `shape`, which holds for its main effect, and the formula has none. Add it."
            raise InputError("invalid_variable", message, name)


def _require_of_kernel_basis(plan: Plan, basis: KernelBasis, n_rows: int | None) -> None:
    if any(map(any, plan.mean.knots)):
        message = (
            "The formula's `k` sets knots, and the `kernel` basis has none. Use the `spline` basis, or leave out `k`."
        )
        raise InputError("unsupported_combination", message)
    if any(spec.shape for spec in plan.specs):
        raise InputError(
            "unsupported_combination", "A `shape` does not work on the `kernel` basis. Use the `spline` basis."
        )
    if n_rows is not None and (last := max(basis.rows or [-1])) >= n_rows:
        raise InputError(
            "no_such_row", f"The basis's `rows` name row {last:,}, and the last is {n_rows - 1:,}: they count from 0."
        )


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
    elif options.search is not None and isinstance(options.basis, KernelBasis):
        reason = "`search` does not work on the `kernel` basis. Use the `spline` basis."
    elif options.search is not None and not options.selector.looks_at_data:
        reason = f"`search` does not work with the selector `{method}`: each new term needs its smoothing chosen."
    if reason:
        raise InputError("unsupported_combination", reason)


def _response(column: Column, expression: Expression, options: FitOptions) -> Column:
    family = options.family
    if expression.function == "cbind" and not isinstance(family, Binomial):
        message = f"`{column.name}` counts successes and failures, and does not work with the `{family.name}` family."
        raise InputError("unsupported_combination", f"{message} Set `family` to `binomial`.")
    if expression.function != COLUMN and isinstance(family, Binomial) and family.positive is not None:
        raise InputError("unsupported_combination", f"`positive` names a level, and `{column.name}` has none.")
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

"""A formula's text to its response and terms."""

from collections.abc import Collection
from dataclasses import dataclass

from ssanova.errors import InputError, LimitError
from ssanova.limits import Limits
from ssanova.terms.calls import UNUSABLE, Call, Name, Syntax, invalid
from ssanova.terms.expansion import TermExpansion
from ssanova.terms.expressions import Expression
from ssanova.terms.uses import Use, Vocabulary, reading_columns


@dataclass(frozen=True)
class Formula:
    """`variables` are in the order in which the text first names them, and so is each term.

    `knots` has a count for each variable of each term, where 0 is the default. A formula `is_plain` if it has none of
    the notation that stands for other terms. `random` factors have random slopes or curves, and `multipliers` are the
    numbers in `by`.
    """

    response: Expression
    offsets: tuple[Expression, ...]
    variables: tuple[Use, ...]
    terms: tuple[tuple[Use, ...], ...]
    knots: tuple[tuple[int, ...], ...]
    is_plain: bool
    random: frozenset[Use]
    multipliers: frozenset[Use]


def parse_formula(text: str, vocabulary: Vocabulary, limits: Limits, reserved: Collection[str] = ()) -> Formula:
    """`.` stands for every column but those of the response and the offsets, and the `reserved` ones."""
    return _parse(text, None, vocabulary, limits, reserved)


def parse_terms(
    text: str, response: Expression, vocabulary: Vocabulary, limits: Limits, reserved: Collection[str]
) -> Formula:
    """A right-hand side alone, with or without its `~`."""
    try:
        found = _parse(f"y ~ {text.strip().removeprefix('~')}", response, vocabulary, limits, reserved)
        if found.offsets:
            raise invalid("it takes no `offset()`")
        return found
    except InputError as error:
        if error.code != "invalid_formula":
            raise
        reason = str(error).removeprefix(UNUSABLE)
        if "~" in reason:
            reason = "write the right side of a formula alone, like `x1 + x2`, with backticks around unusual names."
        raise InputError(error.code, f"`spread` cannot be used: {reason}") from None


def _parse(
    text: str, response: Expression | None, vocabulary: Vocabulary, limits: Limits, reserved: Collection[str]
) -> Formula:
    if len(text) > limits.formula_length:
        raise LimitError(
            "formula_too_long",
            f"The formula has {len(text):,} characters, and the limit on formula length is {limits.formula_length:,}.",
        )
    try:
        expansion = TermExpansion(vocabulary, limits.terms)
        left, right = expansion.sides(text)
        response = response or _response(expansion.syntax(left), vocabulary)
        terms = expansion.whole(right, {*response.columns, *reserved})
    except RecursionError:
        raise invalid("its parentheses are nested too deeply") from None
    used = set().union(*terms)
    if len(response.columns) == 1 and any(use.expression.columns == response.columns for use in used):
        (name,) = response.columns
        raise InputError("response_as_predictor", f"`{name}` is the response: remove it from the right of `~`.", name)
    position = {use: index for index, use in enumerate(expansion.named)}
    ordered = tuple(tuple(sorted(term, key=position.__getitem__)) for term in sorted(terms, key=len))
    knots = tuple(tuple(expansion.knots(frozenset(term), use) for use in term) for term in ordered)
    variables = tuple(use for use in expansion.named if use in used)
    return Formula(
        response,
        tuple(expansion.offsets),
        variables,
        ordered,
        knots,
        expansion.is_plain,
        frozenset(expansion.random),
        frozenset(expansion.multipliers),
    )


def _response(syntax: Syntax, vocabulary: Vocabulary) -> Expression:
    match syntax:
        case Call("cbind"):
            return reading_columns(Expression("cbind", vocabulary.arguments(syntax, 2)))
        case Call("factor" | "as.factor" | "C", (Name() as name,), keywords) if not keywords:
            return vocabulary.expression(name)
    return vocabulary.expression(syntax)

"""A formula's text to its response and terms. Only formulaic's parser is used: nothing is evaluated as code."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from ssanova.errors import InputError, LimitError
from ssanova.limits import Limits
from ssanova.tables import find_column

_UNUSABLE = "The formula cannot be used: "
MAX_ORDER = 4

# A term is a set of columns, and the empty one is the constant. A dict keeps the order of writing.
_Terms = dict[frozenset[str], None]


@dataclass(frozen=True)
class Formula:
    """`variables` are in the order in which the text first names them, and so is each term."""

    response: str
    variables: tuple[str, ...]
    terms: tuple[tuple[str, ...], ...]


def parse_formula(text: str, columns: Sequence[str], limits: Limits, reserved: Collection[str] = ()) -> Formula:
    """`.` stands for every column but the response and the `reserved` ones."""
    return _parse(text, None, columns, limits, reserved)


def parse_terms(text: str, response: str, columns: Sequence[str], limits: Limits, reserved: Collection[str]) -> Formula:
    """A right-hand side alone, with or without its `~`."""
    try:
        return _parse(f"y ~ {text.strip().removeprefix('~')}", response, columns, limits, reserved)
    except InputError as error:
        if error.code != "invalid_formula":
            raise
        reason = str(error).removeprefix(_UNUSABLE)
        if "~" in reason:
            reason = "write the right side of a formula alone, like `x1 + x2`, with backticks around unusual names."
        raise InputError(error.code, f"`spread` cannot be used: {reason}") from None


def _parse(
    text: str, response: str | None, columns: Sequence[str], limits: Limits, reserved: Collection[str]
) -> Formula:
    if len(text) > limits.formula_length:
        raise LimitError(
            "formula_too_long",
            f"The formula has {len(text):,} characters, and the limit on formula length is {limits.formula_length:,}.",
        )
    try:
        left, right = _sides(text)
        response = _name(left, columns) if response is None else response
        expansion = _Expansion(columns, {response, *reserved}, limits.terms)
        terms = [term for term in expansion.of(right) if term]
    except RecursionError:
        raise _invalid("its parentheses are nested too deeply") from None
    if any(response in term for term in terms):
        raise InputError(
            "response_as_predictor", f"`{response}` is the response: remove it from the right of `~`.", response
        )
    position = {name: index for index, name in enumerate(expansion.named)}
    ordered = tuple(tuple(sorted(term, key=position.__getitem__)) for term in sorted(terms, key=len))
    used = set().union(*terms)
    return Formula(response, tuple(name for name in expansion.named if name in used), ordered)


def _invalid(reason: str) -> InputError:
    return InputError("invalid_formula", f"{_UNUSABLE}{reason}.")


def _sides(text: str) -> tuple[Any, Any]:
    # Imported here because it loads pandas, which predictions have no use for.
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    try:
        tree = DefaultFormulaParser(include_intercept=False).get_ast(text)
    except (FormulaicError, SyntaxError, ValueError, LookupError, AttributeError, MemoryError) as error:
        reason = re.split(r"\n", str(error) or "it has a syntax error")[0].rstrip(".")
        raise _invalid(f"{reason}. Write it like `y ~ x1 * x2`, with backticks around unusual names") from None
    if _symbol(tree) != "~" or len(tree.args) != 2 or _symbol(tree.args[0]):
        raise _invalid("it needs one response column, then `~`, then the terms, like `y ~ x1 * x2`")
    return tree.args[0], tree.args[1]


def _symbol(node: Any) -> str | None:
    return str(node.operator.symbol) if hasattr(node, "operator") else None


def _name(token: Any, columns: Sequence[str]) -> str:
    text = str(token.token)
    if token.kind.value == "name" or text in columns:
        return find_column(text, columns)
    if smooth := re.fullmatch(r"(s|te|ti|t2)\((.*)\)", text, re.DOTALL):
        names = [part.strip() for part in smooth[2].split(",") if "=" not in part]
        plain = (":" if smooth[1] == "ti" else " * ").join(names)
        raise _invalid(f"write `{plain}` for `{text}`, since numeric columns are smooth by default")
    if token.kind.value == "python":
        raise _invalid(
            f"`{text}` is a function call, which is not supported. Add the computed column to the data, set a type "
            "under `variables`, or put a column's name in backticks"
        )
    raise _invalid(f"{text} is not a column. Put a name that is a number or has spaces in backticks")


class _Expansion:
    """Expands a right-hand side, and stops as soon as it grows past the limit."""

    def __init__(self, columns: Sequence[str], reserved: set[str], most: int) -> None:
        self._columns = columns
        self._reserved = reserved
        self._most = most
        self.named: dict[str, None] = {}

    def of(self, node: Any) -> _Terms:
        # A long sum is a tree as deep as it has terms, so its spine is walked in a loop.
        steps = []
        while _symbol(node) in ("+", "-") and len(node.args) == 2:
            steps.append((_symbol(node), node.args[1]))
            node = node.args[0]
        terms = self._operand(node)
        for symbol, operand in reversed(steps):
            if symbol == "+":
                terms.update(self.of(operand))
                self._check(terms)
            else:
                for term in self._removable(operand):
                    terms.pop(term, None)
        return terms

    def _removable(self, node: Any) -> _Terms:
        terms = self.of(node)
        if frozenset() in terms:
            raise _invalid("the intercept is always in the model, so leave out `- 1` and `+ 0`")
        return terms

    def _operand(self, node: Any) -> _Terms:
        symbol = _symbol(node)
        if symbol is None:
            if node.kind.value == "value" and node.token == "1":
                return {frozenset(): None}
            return self._main_effects([_name(node, self._columns)])
        if symbol == ".":
            return self._main_effects([name for name in self._columns if name not in self._reserved])
        if symbol == "+":
            return self.of(node.args[0])
        if symbol == "-":
            self._removable(node.args[0])
            return {}
        if symbol in (":", "*"):
            left, right = (self.of(argument) for argument in node.args)
            return self._cross(left, right, {**left, **right} if symbol == "*" else {})
        if symbol in ("^", "**"):
            return self._power(*node.args)
        raise _invalid(f"`{symbol}` is not one of its operators, which are + - : * ^ . and parentheses")

    def _main_effects(self, names: list[str]) -> _Terms:
        self.named.update(dict.fromkeys(names))
        return self._check({frozenset([name]): None for name in names})

    def _power(self, base: Any, exponent: Any) -> _Terms:
        if _symbol(exponent) or not re.fullmatch(r"[1-9]\d{0,8}", str(exponent.token)):
            raise _invalid("`^` takes a whole number, as in `(a + b + c)^2`")
        terms = factors = self.of(base)
        for _ in range(min(int(exponent.token), MAX_ORDER + 1) - 1):
            terms = self._cross(terms, factors, dict(terms))
        return terms

    def _cross(self, left: _Terms, right: _Terms, terms: _Terms) -> _Terms:
        for first in left:
            for second in right:
                term = first | second
                if len(term) > MAX_ORDER:
                    raise _invalid(f"`{':'.join(sorted(term))}` joins more than {MAX_ORDER} variables")
                terms[term] = None
            self._check(terms)
        return terms

    def _check(self, terms: _Terms) -> _Terms:
        if len(terms) > self._most:
            raise LimitError(
                "too_many_terms",
                f"The formula expands to more than {self._most:,} terms, which is the limit on terms. "
                "Name fewer columns or interactions.",
            )
        return terms

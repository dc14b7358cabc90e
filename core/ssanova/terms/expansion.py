"""A formula's operators, multiplied out. Only formulaic's parser is used: nothing is evaluated as code."""

import re
from collections.abc import Collection, Iterable
from typing import Any

from ssanova.errors import LimitError
from ssanova.terms.calls import Bar, Call, Name, Syntax, invalid, lift, parse_call
from ssanova.terms.expressions import Expression
from ssanova.terms.smooths import SMOOTHS, Smooth, Term, read_smooth, with_margins
from ssanova.terms.uses import Use, Vocabulary, reading_columns

MAX_ORDER = 4
_SMALL_K = 10
# lme4's ways to leave out a random intercept.
_NO_INTERCEPT = re.compile(r"^(0|-\s*1)\s*\+|(\+\s*0|-\s*1)$")

_SIDES = "it needs one response column or `I()` of some, then `~`, then the terms, like `y ~ x1 * x2`"

# The empty term is the constant. A dict keeps the order of writing.
_Terms = dict[Term, None]


def _symbol(node: Any) -> str | None:
    return str(node.operator.symbol) if hasattr(node, "operator") else None


def _is_constant(node: Any) -> bool:
    return not _symbol(node) and node.kind.value == "value" and node.token == "1"


class TermExpansion:
    """Expands a right-hand side, and stops as soon as it grows past the limit."""

    def __init__(self, vocabulary: Vocabulary, most: int) -> None:
        self._vocabulary, self._most = vocabulary, most
        self._lifted: dict[str, str | Bar] = {}
        self._reserved: set[str] = set()
        # By term and variable: whether the leading call is about that very term, whether it has no `k`, and its `k`.
        self._knots: dict[tuple[Term, Use], tuple[bool, bool, int]] = {}
        self._of_smooths: set[Term] = set()
        self._has_smooths = self._names_groups = False
        self.named: dict[Use, None] = {}
        self.offsets: list[Expression] = []
        self.random: set[Use] = set()
        self.multipliers: set[Use] = set()
        self.is_plain = True

    def sides(self, text: str) -> tuple[Any, Any]:
        # Imported here because it loads pandas, which predictions have no use for.
        from formulaic.errors import FormulaicError
        from formulaic.parser import DefaultFormulaParser

        text, lifted = lift(text, len(self._lifted))
        self._lifted |= lifted
        try:
            tree = DefaultFormulaParser(include_intercept=False).get_ast(text)
        except (FormulaicError, SyntaxError, ValueError, LookupError, AttributeError, MemoryError) as error:
            reason = re.split(r"\n", str(error) or "it has a syntax error")[0].rstrip(".")
            reason = re.sub(r"\0\d+", lambda name: str(self._lifted.get(name[0], "")), reason)
            raise invalid(f"{reason}. Write it like `y ~ x1 * x2`, with backticks around unusual names") from None
        if _symbol(tree) != "~" or len(tree.args) != 2 or _symbol(tree.args[0]):
            raise invalid(_SIDES)
        return tree.args[0], tree.args[1]

    def syntax(self, token: Any) -> Syntax:
        text, vocabulary = str(token.token), self._vocabulary
        if isinstance(call := self._lifted.get(text), str):
            return Name(column) if (column := vocabulary.column_like(call)) else parse_call(call)
        if call is not None:
            raise invalid(f"`{call}` must stand right of the `~`")
        if token.kind.value == "name" or text in vocabulary.columns:
            return Name(text)
        if token.kind.value == "python":
            raise invalid(f"`{text}` is code or a function call that is not supported. For arithmetic, use `I()`")
        raise invalid(f"{text} is not a column. Put a name that is a number or has spaces in backticks")

    def whole(self, node: Any, reserved: set[str]) -> list[Term]:
        calls = (one for one in self._lifted.values() if isinstance(one, str) and not self._vocabulary.column_like(one))
        self._has_smooths = any(one.partition("(")[0].strip() in SMOOTHS for one in calls)
        steps = [(symbol, one) for symbol, one in _summands(node) if symbol == "-" or not self._takes_offset(one)]
        self._reserved = reserved.union(*(one.columns for one in self.offsets))
        terms = self._sum(steps)
        if self._has_smooths:
            # In R an interaction also spans the lower-order terms that the formula leaves out.
            terms = self._complete(terms, self._of_smooths)
        return [term for term in terms if term and not _is_within_a_curve(term, terms)]

    def knots(self, term: Term, use: Use) -> int:
        """A surface would stand in for what a small `k` keeps from a main effect, so by default it has that `k` too."""
        own, main = (self._knots.get((one, use), (False, True, 0))[-1] for one in (term, frozenset([use])))
        is_surface = sum(not one.is_factor for one in term) > 1
        return own or main * (is_surface and main < _SMALL_K)

    def _takes_offset(self, node: Any) -> bool:
        text = None if _symbol(node) else self._lifted.get(str(node.token))
        if not (isinstance(text, str) and text.startswith("offset") and isinstance(call := self.syntax(node), Call)):
            return False
        if call.function == "offset":
            self.offsets.append(reading_columns(*self._vocabulary.arguments(call, 1)))
        return call.function == "offset"

    def _of(self, node: Any) -> _Terms:
        return self._sum(_summands(node))

    def _sum(self, steps: Iterable[tuple[str, Any]]) -> _Terms:
        terms: _Terms = {}
        for symbol, operand in steps:
            if symbol == "+":
                terms.update(self._operand(operand))
                self._check(terms)
            else:
                for term in self._removable(operand):
                    terms.pop(term, None)
        return terms

    def _removable(self, node: Any) -> _Terms:
        terms = self._of(node)
        if frozenset() in terms:
            raise invalid("the intercept is always in the model, so leave out `- 1` and `+ 0`")
        return terms

    def _operand(self, node: Any) -> _Terms:
        symbol = _symbol(node)
        if symbol is None:
            return self._leaf(node)
        if symbol == ".":
            return self._main_effects(Name(name) for name in self._vocabulary.columns if name not in self._reserved)
        if symbol in ("+", "-") and len(node.args) == 2:
            return self._of(node)
        if symbol == "+":
            return self._of(node.args[0])
        if symbol == "-":
            self._removable(node.args[0])
            return {}
        if symbol in (":", "*"):
            left, right = (self._of(argument) for argument in node.args)
            return self._cross(left, right, {**left, **right} if symbol == "*" else {})
        if symbol == "/":
            return self._nested(*map(self._of, node.args))
        if symbol in ("^", "**"):
            return self._power(*node.args)
        raise invalid(f"`{symbol}` is not one of its operators, which are + - : * / ^ . and parentheses")

    def _leaf(self, token: Any) -> _Terms:
        if _is_constant(token):
            return {frozenset(): None}
        if isinstance(lifted := self._lifted.get(str(token.token)), Bar):
            return self._random_effects(lifted)
        syntax = self.syntax(token)
        if isinstance(syntax, Call) and syntax.function in SMOOTHS:
            return self._smooth(read_smooth(syntax, str(lifted), self._vocabulary, self.named, MAX_ORDER))
        return self._main_effects([syntax])

    def _main_effects(self, all_syntax: Iterable[Syntax]) -> _Terms:
        uses = list(map(self._vocabulary.use, all_syntax))
        if self._names_groups:
            uses = [self._vocabulary.typed(use, "nominal") for use in uses]
        elif self._has_smooths:
            uses = [Use(use.expression, use.type or "parametric") for use in uses]
        self.named.update(dict.fromkeys(uses))
        return self._check({frozenset([use]): None for use in uses})

    def _smooth(self, smooth: Smooth) -> _Terms:
        self.is_plain = False
        self.named.update(dict.fromkeys(smooth.uses))
        self._of_smooths.update(smooth.terms)
        self.random.update(smooth.random)
        self.multipliers.update(smooth.multipliers)
        for term in smooth.terms:
            for use in term & smooth.knots.keys():
                given = term == smooth.own, not smooth.knots[use], smooth.knots[use]
                self._knots[term, use] = max(self._knots.get((term, use), given), given)
        return self._cross(dict.fromkeys(smooth.terms), {frozenset(): None}, {})

    def _random_effects(self, bar: Bar) -> _Terms:
        self.is_plain = False
        left, right = (self.sides(f"y ~ {side}")[1] for side in (_NO_INTERCEPT.sub("", bar.left), bar.right))
        slopes = [[self._as_line(use) for use in self._in_order(term)] for term in self._of(left) if term]
        n_effects = sum(1 + any(use.is_factor for use in one) for one in slopes) + (not _NO_INTERCEPT.search(bar.left))
        if n_effects > 1 and not bar.independent:
            raise invalid(
                f"the correlated effects of `{bar}` have no equal here. For independent ones, write "
                f"`({bar.left} || {bar.right})`"
            )
        self._names_groups = True
        groups = [self._joined(term) for term in self._of(right) if term]
        self._names_groups = False
        if not groups:
            raise invalid(f"`{bar}` needs a factor right of its bar")
        self.random.update(*groups if slopes else ())
        lines = dict.fromkeys([frozenset(), *map(frozenset, slopes)])
        return self._complete(self._cross(lines, dict.fromkeys(groups), {}))

    def _as_line(self, use: Use) -> Use:
        line = use if use.is_factor else Use(use.expression, "parametric")
        self.named[line] = None
        return line

    def _nested(self, outer: _Terms, inner: _Terms) -> _Terms:
        """`a / b` is `a`, and `b` within each combination of `a`'s variables."""
        self.is_plain = False
        within = self._cross({self._joined(frozenset().union(*outer)): None}, inner, {})
        return self._check(outer | self._complete(dict.fromkeys(map(self._joined, within))))

    def _joined(self, term: Term) -> Term:
        """With one factor for the combinations of its factors."""
        factors = [use for use in self._in_order(term) if use.is_factor]
        if len(factors) < 2:
            return term
        self.named[joined := self._vocabulary.combined(factors)] = None
        return term.difference(factors) | {joined}

    def _complete(self, terms: _Terms, but: Collection[Term] = ()) -> _Terms:
        """With their lower-order terms."""
        found: _Terms = {}
        for term in terms:
            found.update(dict.fromkeys([term] if term in but else with_margins(self._in_order(term))))
            self._check(found)
        return found

    def _in_order(self, term: Term) -> list[Use]:
        return [use for use in self.named if use in term] if len(term) > 1 else list(term)

    def _power(self, base: Any, exponent: Any) -> _Terms:
        if _symbol(exponent) or not re.fullmatch(r"[1-9]\d{0,8}", str(exponent.token)):
            raise invalid("`^` takes a whole number, as in `(a + b + c)^2`")
        terms = factors = self._of(base)
        for _ in range(min(int(exponent.token), MAX_ORDER + 1) - 1):
            terms = self._cross(terms, factors, dict(terms))
        return terms

    def _cross(self, left: _Terms, right: _Terms, terms: _Terms) -> _Terms:
        for first in left:
            for second in right:
                term = first | second
                if len(term) > MAX_ORDER:
                    label = ":".join(sorted(use.expression.text() for use in term))
                    raise invalid(f"`{label}` joins more than {MAX_ORDER} variables")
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


def _summands(node: Any) -> list[tuple[str, Any]]:
    """A long sum is a tree as deep as it has terms, so its spine is walked in a loop."""
    steps = []
    while (symbol := _symbol(node)) in ("+", "-") and len(node.args) == 2:
        steps.append((str(symbol), node.args[1]))
        node = node.args[0]
    return [("+", node), *reversed(steps)]


def _is_within_a_curve(term: Term, terms: _Terms) -> bool:
    """A cubic spline has the straight line in it."""
    lines = (
        use for use in term if use.type == "parametric" and sum(one.expression == use.expression for one in term) < 2
    )
    return any(term - {line} | {Use(line.expression, kind)} in terms for line in lines for kind in (None, "cubic"))

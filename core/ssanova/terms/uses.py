"""From a name or a call in a formula to a variable: what is computed from which columns, and as what type."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ssanova.errors import InputError
from ssanova.kernels import FACTORS
from ssanova.options import Variable, VariableType
from ssanova.tables import Column, find_column
from ssanova.tables.names import match_column, name_key
from ssanova.terms.calls import Call, Name, Syntax, invalid
from ssanova.terms.expressions import COLUMN, INTERACTION, NUMBER, Expression
from ssanova.terms.functions import NAMED, OPERATORS

# The calls that only set a type. The first of each type is the one that a model states.
_TYPES: dict[str, VariableType] = {
    "line": "parametric",
    "periodic": "periodic",
    "factor": "nominal",
    "as.factor": "nominal",
    "C": "nominal",
    "ordered": "ordinal",
    "as.ordered": "ordinal",
}
_CONSTANTS = {"TRUE": 1.0, "FALSE": 0.0, "pi": math.pi}
_INSTEAD = {
    **dict.fromkeys(("poly", "ns", "bs", "cr", "lo", "rcs", "pspline", "cut"), "Write `s(x)`, and it finds the curve"),
    **dict.fromkeys(("scale", "center", "standardize"), "Leave it out: units and shifts do not change the fit"),
    **dict.fromkeys(("sin", "cos", "cc"), 'For a cycle, write `s(x, bs="cc")` and give its `domain` under `variables`'),
    "f": "Write `factor(x)`",
    "l": "Write `line(x)`",
    "offset": "It must be a term of its own, right of the `~`",
    "cbind": "It must be the response",
    **dict.fromkeys(("s", "te", "ti", "t2", INTERACTION, *_TYPES), "It cannot stand inside another call there"),
}


@dataclass(frozen=True)
class Use:
    """A column or an expression as one type. None leaves the choice between a curve and a line to the data."""

    expression: Expression
    type: VariableType | None

    @property
    def is_factor(self) -> bool:
        return self.type in FACTORS


class Vocabulary:
    """A table's columns, and the `settings` that the user gave for some variables."""

    def __init__(self, columns: Sequence[Column], settings: Mapping[str, Variable]) -> None:
        self.columns = {column.name: column for column in columns}
        self._names = list(self.columns)
        self._settings = {self.key(name): variable for name, variable in settings.items()}
        self._unspaced = {_unspaced(name): name for name in self.columns if "(" in name}

    def key(self, name: str) -> str:
        """The same for all spellings of a column's name or a call."""
        return match_column(name, self._names) or name_key(_unspaced(name).replace("`", ""))

    def settings(self, name: str) -> Variable:
        return self._settings.get(self.key(name), Variable()) if self._settings else Variable()

    def column_like(self, call: str) -> str | None:
        """A column may be named as a call is written, and then it is meant."""
        return call if call in self.columns else self._unspaced.get(_unspaced(call))

    def expression(self, syntax: Syntax) -> Expression:
        """One that reads some column."""
        return reading_columns(self._expression(syntax))

    def arguments(self, call: Call, count: int) -> tuple[Expression, ...]:
        """They must be numbers, or datetimes for a function of those."""
        _require_arguments(call, count)
        arguments, name = tuple(map(self._expression, call.arguments)), call.function
        wanted = "datetime" if name in NAMED and NAMED[name].of_datetime else "number"
        for one in arguments:
            kind = self.columns[one.column].type if one.function == COLUMN else "number"
            if kind == "category" or (wanted == "datetime" != kind):
                advice = f" If it holds one, read it with `types={one.column}:{wanted}`." * (kind == "category")
                message = f"`{name}` needs a {wanted}, and `{one.text()}` is a {kind}.{advice}"
                raise InputError("invalid_transform", message, one.column or None)
        return arguments

    def use(self, syntax: Syntax) -> Use:
        """With the type that it has by itself."""
        if not isinstance(syntax, Call) or syntax.function not in (INTERACTION, *_TYPES):
            expression = self.expression(syntax)
            return Use(expression, self.usual_type(expression))
        # An interaction never has levels without rows.
        syntax = (
            replace(syntax, keywords={}) if (syntax.function, [*syntax.keywords]) == (INTERACTION, ["drop"]) else syntax
        )
        _require_arguments(syntax, max(len(syntax.arguments), 1) if syntax.function == INTERACTION else 1)
        uses = list(map(self.use, syntax.arguments))
        return self.combined(uses) if syntax.function == INTERACTION else self.typed(uses[0], _TYPES[syntax.function])

    def usual_type(self, expression: Expression) -> VariableType | None:
        given, column = self.settings(expression.text()), self.columns.get(expression.column)
        if given.type is not None:
            return given.type
        if given.levels is not None or expression.function == INTERACTION:
            return "nominal"
        if expression.function == COLUMN:
            return "nominal" if column and column.type in ("category", "boolean") else None
        return "periodic" if expression.function in NAMED and NAMED[expression.function].period else None

    def typed(self, use: Use, kind: VariableType) -> Use:
        if kind == "nominal" and use.is_factor:
            return use
        if kind in FACTORS and use.expression.function == "hour":
            return Use(Expression("floor", (use.expression,)), kind)
        return Use(use.expression, kind)

    def combined(self, uses: Iterable[Use]) -> Use:
        """One factor, with a level for each combination of theirs."""
        factors = [self.typed(use, "nominal") for use in uses]
        parts = [
            part
            for one in (use.expression for use in factors)
            for part in (one.arguments if one.function == INTERACTION else [one])
        ]
        distinct = tuple(dict.fromkeys(parts))
        return Use(Expression(INTERACTION, distinct), "nominal") if len(distinct) > 1 else factors[0]

    def text(self, use: Use, backticks: bool = False) -> str:
        """With the call that gives it its type, unless it has that anyway."""
        text = use.expression.text(backticks)
        if use.expression.function in OPERATORS:
            text = f"I({text})"
        if use.type == self.usual_type(use.expression) and use.expression.function != "floor":
            return text
        call = next((call for call, kind in _TYPES.items() if kind == use.type), "s")
        return f"{call}({text}{', m=1' * (use.type == 'linear')})"

    def _usual_spelling(self, syntax: Syntax) -> Syntax:
        match syntax:
            case Name(text) if text in _CONSTANTS and match_column(text, self._names) is None:
                return _CONSTANTS[text]
            case Call("as.numeric", arguments, keywords):
                return Call("I", arguments, keywords)
            case Call("log", (argument, *bases), keywords) if [*bases, *keywords.values()] in ([2.0], [10.0]):
                return Call("log2" if 2.0 in (*bases, *keywords.values()) else "log10", (argument,))
        return syntax

    def _expression(self, syntax: Syntax) -> Expression:
        syntax = self._usual_spelling(syntax)
        if isinstance(syntax, Name):
            return Expression.of(syntax.text if syntax.text in self.columns else find_column(syntax.text, self.columns))
        if isinstance(syntax, str) or (isinstance(syntax, float) and not math.isfinite(syntax)):
            raise invalid(f"{syntax!r} is neither a column nor a finite number, and a transform takes only those")
        if isinstance(syntax, float):
            return Expression(NUMBER, value=syntax)
        name, function = syntax.function, NAMED.get(syntax.function) or OPERATORS.get(syntax.function)
        if function is None:
            others = f"The functions are {', '.join(NAMED)}. Add any other as a column of the data"
            raise invalid(f"the function call `{name}()` is not supported. {_INSTEAD.get(name, others)}")
        return Expression(name, self.arguments(syntax, function.arity))


def reading_columns(expression: Expression) -> Expression:
    if not expression.columns:
        raise invalid(f"`{expression.text()}` names no column. Write a column's name, in backticks if it is unusual")
    return expression


def _require_arguments(call: Call, count: int) -> None:
    for keyword in call.keywords:
        raise invalid(f"the argument `{keyword}` of `{call.function}()` is not supported")
    if len(call.arguments) != count:
        raise invalid(f"`{call.function}()` takes {count} argument{'s' * (count > 1)}, and has {len(call.arguments)}")


def _unspaced(text: str) -> str:
    return "".join(text.split())

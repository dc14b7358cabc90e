"""Columns that are computed from others. A model stores each as a tree of known functions, and never as code."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

from ssanova.tables import Column
from ssanova.terms.functions import FUNCTIONS, OPERATORS

COLUMN, NUMBER = "column", "number"
# These give a factor: the combinations of other factors' levels, and whether a value is missing.
INTERACTION, IS_MISSING = "interaction", "missing"
MAX_DEPTH = 50

_PLAIN_NAME = re.compile(r"[^\W\d][\w.]*")
# How tightly each operator binds. A comparison has 0, and a call or a column the most.
_BINDING, _TIGHTEST = {"+": 1, "-": 1, "*": 2, "/": 2, "negative": 3, "^": 4}, 5


@dataclass(frozen=True)
class Expression:
    """A `column`, a number's `value`, or a function of `arguments`."""

    function: str
    arguments: tuple["Expression", ...] = ()
    column: str = ""
    value: float = 0.0

    def __post_init__(self) -> None:
        arities = {COLUMN: 0, NUMBER: 0, IS_MISSING: 1, INTERACTION: max(len(self.arguments), 2)}
        known = FUNCTIONS.get(self.function)
        if len(self.arguments) != (known.arity if known else arities.get(self.function)):
            raise ValueError(f"there is no function {self.function[:20]!r} of {len(self.arguments)} arguments")

    @classmethod
    def of(cls, column: str) -> "Expression":
        return cls(COLUMN, column=column)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Those that it reads, once each."""
        if self.function == COLUMN:
            return (self.column,)
        return tuple(dict.fromkeys(name for one in self.arguments for name in one.columns))

    @property
    def factor_columns(self) -> set[str]:
        """Those that it reads for their levels."""
        own = {one.column for one in self.arguments if one.function == COLUMN and self.function == INTERACTION}
        return own.union(*(one.factor_columns for one in self.arguments))

    def text(self, backticks: bool = False) -> str:
        """As a label, or with `backticks` as in a formula."""
        if self.function == COLUMN:
            return f"`{self.column}`" if backticks and not _PLAIN_NAME.fullmatch(self.column) else self.column
        if self.function == NUMBER:
            return repr(self.value).removesuffix(".0")
        parts = [one.text(backticks) for one in self.arguments]
        if self.function not in OPERATORS:
            # Only a factor of whole hours has it.
            return parts[0] if self.function == "floor" else f"{self.function}({', '.join(parts)})"
        for place, one in enumerate(self.arguments):
            is_grouped_first = place == (self.function == "^") and self._binding > 0
            if one._binding + is_grouped_first <= self._binding:
                parts[place] = f"({parts[place]})"
        if self.function == "negative":
            return f"-{parts[0]}"
        return ("^" if self.function == "^" else f" {self.function} ").join(parts)

    @property
    def _binding(self) -> int:
        return _BINDING.get(self.function, 0) if self.function in OPERATORS else _TIGHTEST


@dataclass(frozen=True)
class Transforms:
    """The `expressions` of a model's computed columns by their names, and the `sources` that they read."""

    expressions: dict[str, Expression] = field(default_factory=dict)
    sources: dict[str, Column] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.expressions

    def expression(self, name: str) -> Expression:
        return self.expressions.get(name) or Expression.of(name)

    def inputs(self, columns: Iterable[Column | None]) -> tuple[Column, ...]:
        """The table's own columns that are behind these, once each."""
        found: dict[str, Column] = {}
        for column in filter(None, columns):
            own = self.expressions.get(column.name)
            for one in [column] if own is None else map(self.sources.__getitem__, own.columns):
                found.setdefault(one.name, one)
        return tuple(found.values())

    @property
    def factor_sources(self) -> set[str]:
        return set().union(*(one.factor_columns for one in self.expressions.values()))

    def plus(self, column: Column, expression: Expression, sources: Iterable[Column]) -> tuple["Transforms", Column]:
        """With one more computed column. It is renamed if another, or one of the `sources`, has its name."""
        known, name = {one.name: one for one in sources}, column.name
        while name in known or self.expressions.get(name, expression) != expression:
            name += "'"
        read = {one: known[one] for one in expression.columns}
        return Transforms(self.expressions | {name: expression}, self.sources | read), replace(column, name=name)

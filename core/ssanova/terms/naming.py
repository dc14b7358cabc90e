"""From a formula's variables to columns with names of their own."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from ssanova.tables import Column
from ssanova.terms.expressions import COLUMN, INTERACTION, Expression, Transforms
from ssanova.terms.uses import Use, Vocabulary


class Naming:
    """`transforms` gathers the columns that must be computed."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self.transforms = Transforms()

    def column(self, expression: Expression, name: str | None = None) -> Column:
        """With a `name`, it is a copy of its own even of one of the table's columns."""
        columns = self._vocabulary.columns
        if expression.function != COLUMN:
            column = Column(name or expression.text(), "category" if expression.function == INTERACTION else "number")
        elif name is None:
            return columns[expression.column]
        else:
            column = replace(columns[expression.column], name=name, warnings=())
        self.transforms, column = self.transforms.plus(column, expression, columns.values())
        return column

    def joined(self, operator: str, expressions: Sequence[Expression]) -> Column | None:
        if not expressions:
            return None
        return self.column(reduce(lambda left, right: Expression(operator, (left, right)), expressions))

    def variables(self, uses: Sequence[Use]) -> list[Column]:
        """Where one column enters as several types, the others are named as in `line(x)`."""
        vocabulary, first = self._vocabulary, dict[str, Use]()
        for use in sorted(uses, key=lambda one: (one.type != vocabulary.usual_type(one.expression), one.is_factor)):
            first.setdefault(use.expression.text(), use)
        return [
            self.column(use.expression, None if first[use.expression.text()] == use else vocabulary.text(use))
            for use in uses
        ]

"""What the formula and `variables` say of each predictor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ssanova.errors import InputError
from ssanova.kernels import FACTORS
from ssanova.options import FitOptions, Shape, Variable, VariableType
from ssanova.tables import Column, find_column
from ssanova.tables.values import to_level, to_number
from ssanova.terms.functions import NAMED
from ssanova.terms.uses import Use, Vocabulary


@dataclass(frozen=True)
class PredictorSpec:
    """What is known of a predictor before the scan. None leaves the choice to the data.

    `is_random` is as in `Predictor`, and a number `is_by` if it multiplies a smooth.
    """

    column: Column
    type: VariableType | None
    domain: tuple[float, float] | None
    levels: tuple[str, ...] | None
    shape: Shape | None = None
    is_random: bool = False
    is_by: bool = False

    @property
    def is_factor(self) -> bool:
        return self.type in FACTORS


def specs_of(
    uses: Sequence[Use], columns: Sequence[Column], vocabulary: Vocabulary, options: FitOptions
) -> tuple[PredictorSpec, ...]:
    names = [column.name for column in columns]
    known = set(map(vocabulary.key, names)) if options.variables else set()
    for name in (name for name in options.variables if vocabulary.key(name) not in known):
        name = name if "(" in name else find_column(name, vocabulary.columns)
        meant = [f"`{one}`" for use, one in zip(uses, names, strict=True) if name in use.expression.columns]
        hint = f" Did you mean {' or '.join(meant[:4])}?" if meant else ""
        message = f"`variables` names `{name}`, which is not a predictor in the formula.{hint}"
        raise InputError("unused_variable", message, name)
    return tuple(
        _spec(column, use, vocabulary.settings(column.name)) for use, column in zip(uses, columns, strict=True)
    )


def _spec(column: Column, use: Use, variable: Variable) -> PredictorSpec:
    kind = use.type
    if variable.type not in (None, kind):
        raise _refused(column, f"is {kind} in the formula, and {variable.type} in `variables`")
    if variable.shape and kind in ("nominal", "periodic"):
        advice = ". If its levels have an order, make it ordinal" * (kind == "nominal")
        raise _refused(column, f"is {kind}, so it cannot be {variable.shape}{advice}")
    if use.is_factor:
        column = replace(column, warnings=tuple(one for one in column.warnings if one.code != "long_integers"))
        return PredictorSpec(column, kind, None, _levels(column, kind, variable), variable.shape)
    return PredictorSpec(column, kind, _domain(column, use, variable), None, variable.shape)


def _levels(column: Column, kind: VariableType | None, variable: Variable) -> tuple[str, ...] | None:
    if column.type == "datetime":
        raise _refused(column, f"is a datetime, so it cannot be {kind}. Read it with `types={column.name}:category`")
    if variable.domain is not None:
        raise _refused(column, f"is {kind}, so it takes `levels` and no `domain`")
    if variable.levels is None:
        return None
    levels = tuple(level for level in map(to_level, variable.levels) if level is not None)
    if len(set(levels)) < max(len(variable.levels), 2):
        raise _refused(column, "needs at least two `levels`, none of them empty or repeated")
    return levels


def _domain(column: Column, use: Use, variable: Variable) -> tuple[float, float] | None:
    """One that is periodic by the formula alone may go without: as in mgcv, its range is then the period."""
    if column.type == "category":
        raise _refused(
            column, f"is a category, so it cannot be {use.type}. Its possible types are {' and '.join(FACTORS)}"
        )
    if variable.levels is not None:
        raise _refused(column, f"is {use.type}, so it takes a `domain` and no `levels`")
    if variable.domain is None:
        function = NAMED.get(use.expression.function)
        period = function.period if function and use.type == "periodic" else None
        if variable.type == "periodic" and period is None:
            raise _refused(column, "is periodic, so it needs a `domain` of one whole period, such as [0, 24] for hours")
        return period
    low, high = (to_number(end, column) for end in variable.domain)
    if not (low < high and math.isfinite(high - low)):
        raise _refused(column, "needs a `domain` of two finite values, the lower first")
    return low, high


def _refused(column: Column, reason: str) -> InputError:
    return InputError("invalid_variable", f"`{column.name}` {reason}.", column.name)

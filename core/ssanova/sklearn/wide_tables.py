"""A fit for a table with too few distinct rows for the unpenalised terms.

The library refuses such a table, or leaves some coefficients undetermined. A search or a cross-validation meets them in
small folds, where nobody can change the formula. So the estimators penalise the numeric variables' lines too.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing

from ssanova.errors import Notice
from ssanova.fitting import fit_table
from ssanova.model import Model
from ssanova.options import FitOptions, Variable
from ssanova.rows.training import read_training_set
from ssanova.runtime.monitor import Monitor
from ssanova.runtime.threads import Threads
from ssanova.tables import Table, find_column, open_table
from ssanova.terms.planning import Plan, make_plan
from ssanova.terms.structure import Structure

_BATCH_ROWS = 1024

# For each distinct row, where it first occurs and its total weight.
_Distinct = list[tuple[int, float]]


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def fit_any_width(columns: dict[str, Any], options: FitOptions) -> Model:
    table = open_table(columns)
    plan = make_plan(options, table.columns, None, table.n_rows)
    distinct = _distinct_rows(table, plan) if _can_merge(plan) else None
    if not distinct or not (names := _to_penalise(table, plan, len(distinct))):
        return fit_table(table, options)
    rows, totals = map(np.array, zip(*distinct, strict=True))
    merged = {
        one.name: _safe_indexing(values, rows) for one, values in zip(table.columns, columns.values(), strict=True)
    }
    weights = plan.weights.name if plan.weights else unused_name("sample_weight", merged)
    variables = {find_column(name, merged): variable for name, variable in options.variables.items()}
    variables |= {name: variables.get(name, Variable()).model_copy(update={"type": "linear"}) for name in names}
    options = options.model_copy(update={"weights": weights, "variables": variables})
    return _with_notice(fit_table(open_table(merged | {weights: totals}), options))


def _can_merge(plan: Plan) -> bool:
    """Not if the rows' order or positions matter, nor if the weights are a predictor or any column is computed."""
    options, predictors = plan.options, [spec.column.name for spec in plan.specs]
    is_ordered = options.autocorrelation or getattr(options.basis, "rows", None)
    return not (is_ordered or plan.transforms.expressions) and not (plan.weights and plan.weights.name in predictors)


def _distinct_rows(table: Table, plan: Plan) -> _Distinct | None:
    """The usable ones, in an order that does not depend on the table's. None as soon as there are enough of them."""
    # A term has at most one unpenalised coefficient.
    enough = plan.options.selector.alpha * (1 + len(plan.mean.terms))
    names = [column.name for column in plan.columns]
    keys = [name for name in names if not plan.weights or name != plan.weights.name]
    found: dict[tuple[Any, ...], tuple[int, float]] = {}
    rows = (row for batch in table.batches(names, _BATCH_ROWS) for row in batch.to_pylist())
    for index, row in enumerate(rows):
        weight = row[plan.weights.name] if plan.weights else 1.0
        if weight == 0 or not all(_comparable(row[one.name]) for one in plan.needed):
            continue
        first, total = found.get(key := tuple(_comparable(row[name]) for name in keys), (index, 0.0))
        found[key] = first, total + weight
        if len(found) > enough:
            return None
    return [found[key] for key in sorted(found)]


def _comparable(value: Any) -> tuple[Any, ...]:
    return () if value is None or value != value else (value,)


def _to_penalise(table: Table, plan: Plan, n_distinct: int) -> list[str]:
    """The numeric variables of no given type, if the table is too wide with their lines and not without them."""
    training = read_training_set(table, plan, Monitor(None), Threads())
    structure, alpha = training.structure, plan.options.selector.alpha
    if n_distinct >= structure.null_size and training.n > alpha * structure.null_size:
        return []
    untyped = {spec.column.name for spec in plan.specs if spec.type is None}
    predictors = tuple(replace(one, type="linear") if one.name in untyped else one for one in structure.predictors)
    is_enough = n_distinct > alpha * Structure(predictors, structure.terms).null_size
    return [one.name for one in predictors if is_enough and one.name in untyped]


def _with_notice(model: Model) -> Model:
    notice = Notice(
        "few_distinct_rows",
        f"The table has {model.n:,} distinct rows, too few for the unpenalised terms. So equal rows were merged into "
        "weights, and numeric variables got the type `linear`, which is fully penalised. Use fewer terms or more rows.",
    )
    diagnostics = model.diagnostics.model_copy(update={"warnings": [notice, *model.diagnostics.warnings]})
    return Model(replace(model.description, diagnostics=diagnostics), model.surface, model.sample, model.spread_surface)

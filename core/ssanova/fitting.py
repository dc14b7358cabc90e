"""The method: scan, select, pass, solve."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ssanova.bases.kernel.basis import Kernel
from ssanova.bases.spline.basis import Spline
from ssanova.description import Description
from ssanova.errors import InputError
from ssanova.footprint import require_room
from ssanova.inference.summary import summarise
from ssanova.limits import Limits
from ssanova.model import Model
from ssanova.monitor import Monitor, Progress
from ssanova.options import AspRefined, Basis, FitOptions, KernelBasis, Selector, SplineBasis, Variable
from ssanova.planning import Plan, make_plan
from ssanova.runtime import Threads, thread_pool
from ssanova.sample import Sample
from ssanova.scan import Survey, scan
from ssanova.selectors import Task, select
from ssanova.tables import Table, open_table


def fit(
    data: Any,
    formula: str,
    *,
    variables: Mapping[str, Variable] | None = None,
    weights: str | None = None,
    offset: str | None = None,
    selector: Selector | None = None,
    basis: Basis | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> Model:
    """Fit a smoothing spline ANOVA model to a pandas, polars or Arrow table, a dict of arrays, or a file.

    `progress` is called with the phase and the fraction done. An exception from it stops the fit.
    """
    options = FitOptions(
        formula=formula,
        variables=dict(variables or {}),
        weights=weights,
        offset=offset,
        selector=selector or AspRefined(),
        basis=basis or SplineBasis(),
        seed=seed,
    )
    return fit_table(open_table(data, limits=limits), options, threads=threads, progress=progress, limits=limits)


def fit_table(
    table: Table,
    options: FitOptions,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> Model:
    monitor = Monitor(progress)
    plan = make_plan(options, table.columns, limits, table.n_rows)
    with thread_pool(threads, monitor.tick) as pool:
        with monitor.phase("scan"):
            survey = scan(table, plan, monitor, pool)
            _require_rows(survey, options.selector)
            require_room(survey.structure, survey.n, survey.distinct, plan)
            basis = _basis(plan, survey, pool, monitor)
        with monitor.phase("select"):
            selection = select(options.selector, Task(survey, basis, options.seed, pool, monitor))
        with monitor.phase("solve"):
            solved = basis.solve(selection.log_ratios)
            diagnostics = summarise(options.selector, survey, selection, solved, monitor.seconds())
            monitor.tick(1.0)
    centre, scale = survey.encoding.centre, survey.encoding.scale
    description = Description(
        options, survey.structure, plan.response, plan.weights, plan.offset, centre, scale, diagnostics
    )
    return Model(description, solved.surface, Sample.of(survey, options.seed))


def _basis(plan: Plan, survey: Survey, threads: Threads, monitor: Monitor) -> Spline | Kernel:
    if isinstance(plan.options.basis, KernelBasis):
        return Kernel(plan.options.basis, survey, plan.options.seed, threads, monitor)
    return Spline(plan.options.basis, survey, threads, monitor)


def _require_rows(survey: Survey, selector: Selector) -> None:
    size = survey.structure.null_size
    least = int(selector.alpha * size) + 1
    if survey.n < least:
        names = ", ".join(f"`{predictor.name}`" for predictor in survey.structure.predictors[:8]) or "the constant"
        raise InputError(
            "too_few_rows",
            f"The model has {size} unpenalised functions of {names}, so it needs at least {least} usable rows, and "
            f"there are {survey.n}. Use fewer terms or more rows.",
        )


def warm_up() -> None:
    """Compile or load every compiled loop, so that no user's fit or prediction waits for it."""
    random = np.random.default_rng(0)
    x, z = random.random((2, 1200))
    data = {"x": x, "z": z, "g": ["a", "b", "c"] * 400, "y": np.sin(5 * x) + z + random.normal(0, 0.1, len(x))}
    for basis in (SplineBasis(knots=(6, 3)), KernelBasis(size=60)):
        Model.from_bytes(fit(data, "y ~ x * z + g", basis=basis).to_bytes()).evaluate(data, interval="confidence")

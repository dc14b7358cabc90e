"""The method: scan, select, pass, solve. A search for the formula may come first."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ssanova.bases.grouped.choice import grouping_factors_of
from ssanova.bases.memory import require_within_limits
from ssanova.errors import InputError, Notice
from ssanova.estimation.mean import estimate
from ssanova.estimation.spread import estimate_with_spread
from ssanova.inference.diagnose import diagnose
from ssanova.limits import Limits
from ssanova.model import Model
from ssanova.model.assembly import assemble
from ssanova.options import (
    DEFAULT_SELECTOR,
    Autocorrelation,
    Basis,
    Family,
    FamilyName,
    FitOptions,
    KernelBasis,
    Missing,
    Search,
    Selector,
    SplineBasis,
    Variable,
)
from ssanova.rows.training import TrainingSet, read_training_set
from ssanova.runtime.cluster import connect
from ssanova.runtime.monitor import Monitor, Progress
from ssanova.runtime.threads import Threads, thread_pool
from ssanova.search.run import search_for_model
from ssanova.tables import Table, open_table
from ssanova.terms.planning import make_plan


def fit(
    data: Any,
    formula: str,
    *,
    family: Family | FamilyName = "gaussian",
    spread: str | None = None,
    variables: Mapping[str, Variable] | None = None,
    weights: str | None = None,
    offset: str | None = None,
    selector: Selector | None = None,
    basis: Basis | None = None,
    autocorrelation: Autocorrelation | bool | None = None,
    missing: Missing = "drop",
    search: Search | bool | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
    limits: Limits | None = None,
    cluster: Any = None,
) -> Model:
    """Fit a smoothing spline ANOVA model to a pandas, polars, Arrow or Dask table, a dict of arrays, a file, or a
    folder, glob or s3:// prefix of Parquet files.

    With `search`, interactions and knots are added to the formula, and the model's `formula` is the one chosen.
    `progress` is called with the phase and the fraction done. An exception from it stops the fit. With `cluster`, a
    Dask client or a scheduler's address, every pass over the rows runs there.
    """
    options = FitOptions(
        formula=formula,
        family=family,  # type: ignore[arg-type]
        spread=spread,
        variables=dict(variables or {}),
        weights=weights,
        offset=offset,
        selector=selector or DEFAULT_SELECTOR,
        basis=basis or SplineBasis(),
        autocorrelation=autocorrelation,  # type: ignore[arg-type]
        missing=missing,
        search=search,  # type: ignore[arg-type]
        seed=seed,
    )
    with connect(cluster) as connected:
        if connected and progress:
            # Finding the columns' types may take a pass.
            connected.tick = lambda done=0.0: progress("scan", 0.0)
        table = open_table(data, limits=limits, cluster=connected)
        return fit_table(table, options, threads=threads, progress=progress, limits=limits)


def fit_table(
    table: Table,
    options: FitOptions,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    limits: Limits | None = None,
) -> Model:
    monitor, record, warnings = Monitor(progress), None, list[Notice]()
    with thread_pool(threads, monitor.tick) as pool:
        if options.search is not None:
            with monitor.searching():
                record, warnings = search_for_model(table, _scanned(table, options, limits, monitor, pool), pool)
            options = options.model_copy(update={"formula": record.formula, "search": None})
        training = _scanned(table, options, limits, monitor, pool)
        if options.spread is None:
            mean, spread = estimate(options, training, pool), None
        else:
            mean, spread = estimate_with_spread(options, training, pool)
        with monitor.phase("solve"):
            found = diagnose(options, training, mean, spread, pool)
            monitor.tick(1.0)
        diagnostics = found.model_copy(update={"search": record, "warnings": warnings + found.warnings})
        return Model(*assemble(training, mean, spread, diagnostics))


def _scanned(table: Table, options: FitOptions, limits: Limits | None, monitor: Monitor, pool: Threads) -> TrainingSet:
    plan = make_plan(options, table.columns, limits, table.n_rows)
    with monitor.phase("scan"):
        training = read_training_set(table, plan, monitor, pool)
        _require_rows(training, options.selector)
        for structure in filter(None, (training.structure, training.spread_structure)):
            factors = grouping_factors_of(replace(training, structure=structure), options)
            require_within_limits(structure, training.n, training.distinct, plan, factors)
    return training


def _require_rows(training: TrainingSet, selector: Selector) -> None:
    size = training.structure.null_size
    least = int(selector.alpha * size) + 1
    if training.n < least:
        names = ", ".join(f"`{predictor.name}`" for predictor in training.structure.predictors[:8]) or "the constant"
        raise InputError(
            "too_few_rows",
            f"The model has {size} unpenalised coefficients for {names}, so it needs at least {least} usable rows, "
            f"and there are {training.n}. Use fewer terms or more rows.",
        )


def warm_up() -> None:
    """Compile or load every compiled loop, so that no user's fit or prediction waits for it."""
    random = np.random.default_rng(0)
    x, z = random.random((2, 1200))
    data = {"x": x, "z": z, "g": ["a", "b", "c"] * 400, "y": np.sin(5 * x) + z + random.normal(0, 0.1, len(x))}
    for basis in (SplineBasis(knots=(6, 3)), KernelBasis(size=60)):
        Model.from_bytes(fit(data, "y ~ x * z + g", basis=basis).to_bytes()).evaluate(data, interval="confidence")
    fit(data, "y ~ x", autocorrelation=True)
    fit(data, "y ~ x + g", search=True)
    grouped = data | {"many": np.arange(len(x)) % 300, "more": random.integers(400, size=len(x)).astype(str)}
    grouped["many"] = grouped["many"].astype(str)
    model = fit(grouped, "y ~ x + many + more", basis=SplineBasis(knots=(6,)))
    Model.from_bytes(model.to_bytes()).evaluate(grouped, interval="confidence")
    # Enough rows of few values for the pass to sum them in tables.
    rounded = {"x": x.round(1), "z": z.round(1), "g": data["g"], "y": random.poisson(1 + x)}
    fit({name: np.tile(values, 100) for name, values in rounded.items()}, "y ~ x * z + g", family="poisson")

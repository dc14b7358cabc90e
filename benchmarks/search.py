"""`search` beside interpret's EBM, LightGBM and our own fit of the main effects, each with two cores."""

import json
import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer
from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor
from sklearn.metrics import log_loss

import ssanova
from benchmarks.accuracy import small_ratios
from benchmarks.boosting import lightgbm_fit
from benchmarks.peer import Outcome
from benchmarks.report import print_table
from ssanova.fitting import warm_up


def main(data: Annotated[Path, typer.Argument(help="A folder with search.json and small.")]) -> None:
    warm_up()
    cases = {
        name: dict(_measured(data / f"{name}.parquet", entry))
        for name, entry in json.loads((data / "search.json").read_text()).items()
    }
    rows = [_row(name, found) for name, found in cases.items()]
    means = {
        method: tuple(statistics.geometric_mean(found[method][at] for found in cases.values()) for at in (0, 1))
        for method in ("search", "plain", "EBM", "LightGBM")
    }
    print_table([*rows, _row("geometric mean", means) | {"error": ""}], "Search")
    plain, searched = (small_ratios(data / "small", "formula", search=one) for one in (False, True))
    ratios = [searched[name] / plain[name] for name in plain]
    mean = statistics.geometric_mean(ratios)
    print(f"{len(ratios)} small tables, with a search over without: {mean:.3f}, {min(ratios):.3f} to {max(ratios):.3f}")


def _row(name: str, found: dict[str, Any]) -> dict[str, str]:
    """Each method has its error and its seconds."""
    (error, seconds), (ebm_error, ebm_seconds) = found["search"], found["EBM"]
    return {
        "case": name,
        "error": f"{error:.5g}",
        "over EBM's": f"{error / ebm_error:.3f}",
        "over LightGBM's": f"{error / found['LightGBM'][0]:.3f}",
        "over no search": f"{error / found['plain'][0]:.3f}",
        "seconds": f"{seconds:.1f}",
        "EBM's": f"{ebm_seconds:.0f}",
        "speed-up": f"{ebm_seconds / seconds:.1f}",
        "LightGBM's": f"{found['LightGBM'][1]:.2f}",
    }


def _measured(path: Path, entry: dict[str, Any]) -> Iterator[tuple[str, tuple[float, float]]]:
    frame, formula, family = pd.read_parquet(path), entry["formula"], entry["family"]
    is_test = frame.pop("is_test")
    train, test = (frame[rows].reset_index(drop=True) for rows in (~is_test, is_test))
    truth = test[entry["response"]].to_numpy(float)

    def ours(search: bool) -> Outcome:
        models = [ssanova.fit(train, formula, family=family, search=search, threads=2) for _ in range(3)]
        seconds = statistics.median(model.diagnostics.seconds["total"] for model in models)
        return Outcome(seconds, 0, models[0].predict(test, unseen="mean"))

    outcomes = {
        "search": ours(True),
        "plain": ours(False),
        "EBM": _ebm(formula, family, train, test),
        "LightGBM": lightgbm_fit(formula, train, test, 3, {"name": family}),
    }
    for method, one in outcomes.items():
        error = 2 * float(log_loss(truth, one.predictions)) if family == "binomial" else one.rmse(truth)
        yield method, (error, one.seconds)


def _ebm(formula: str, family: str, train: pd.DataFrame, test: pd.DataFrame) -> Outcome:
    response, terms = formula.replace(" ", "").split("~")
    names, is_binomial = terms.split("+"), family == "binomial"
    model = (ExplainableBoostingClassifier if is_binomial else ExplainableBoostingRegressor)(outer_bags=2, n_jobs=2)
    start = time.perf_counter()
    model.fit(train[names], train[response])
    seconds = time.perf_counter() - start
    predictions = model.predict_proba(test[names])[:, 1] if is_binomial else model.predict(test[names])
    return Outcome(seconds, 0, np.asarray(predictions))


if __name__ == "__main__":
    typer.run(main)

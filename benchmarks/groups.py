"""Factors with many levels: beside lme4, and against the same fit with fewer of them."""

import json
import statistics
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import typer

import ssanova
from benchmarks.isolated import fit_alone
from benchmarks.peer import r_peer
from benchmarks.report import print_table
from ssanova.bases.grouped import choice
from ssanova.options import PredictOptions

_SMOOTH = "y ~ x1 + x2 + x3"


def main(
    data: Annotated[Path, typer.Argument(help="A folder with groups.json and a Parquet file for each case.")],
    only: Annotated[list[str] | None, typer.Option(help="lmer, scale or curves.")] = None,
) -> None:
    """Two threads each, data in memory, both warm."""
    for name, measure in {"lmer": partial(_beside_lmer, data), "scale": _scale, "curves": _curves}.items():
        if not only or name in only:
            measure()


def _seconds(*tasks: Callable[[], object], repeats: int = 5, number: int = 1) -> list[float]:
    """In turns, so that a busy moment of the machine falls on all."""
    rounds = [[timeit.timeit(task, "import gc; gc.enable()", number=number) for task in tasks] for _ in range(repeats)]
    return [statistics.median(times) / number for times in zip(*rounds, strict=True)]


def _peak(frame: pd.DataFrame, formula: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        frame.to_parquet(Path(folder, "table.parquet"))
        return f"{fit_alone(Path(folder, 'table.parquet'), {'formula': formula}).peak_bytes / 1e6:,.0f}"


def _beside_lmer(data: Path) -> None:
    rows = []
    with r_peer(blas_threads=2) as peer:
        for name, entry in json.loads((data / "groups.json").read_text()).items():
            frame = pd.read_parquet(data / f"{entry.get('data', name)}.parquet")
            train, test = (frame[frame["is_test"] == held].drop(columns="is_test") for held in (False, True))
            fit, truth = partial(ssanova.fit, train, entry["formula"], threads=2), test[entry["response"]].to_numpy()
            model, lmer = fit(), peer.fit("lmer", entry["lmer"], train, test, repeats=3)
            (seconds,), error = _seconds(fit), float(np.mean((model.predict(test, unseen="mean") - truth) ** 2))
            rows.append(
                {
                    "case": name,
                    "seconds": f"{seconds:.2f}",
                    "lmer's seconds": f"{lmer.seconds:.2f}",
                    "speed-up": f"{lmer.seconds / seconds:.1f}",
                    "test MSE / lmer's": f"{error / lmer.rmse(truth) ** 2:.4f}",
                    "peak, MB": _peak(train, entry["formula"]),
                    "model, MB": f"{len(model.to_bytes()) / 1e6:.1f}",
                }
            )
    print_table(rows, "Beside lmer")


def grouped_table(n: int, levels: int, slopes: float = 0.0) -> pd.DataFrame:
    """The rows' levels are drawn at random, and named by text. With `slopes`, each level has a curve in `x1` too."""
    random = np.random.default_rng(0)
    (x1, x2, x3), g = random.random((3, n)), random.integers(levels, size=n)
    shifts, lines, waves = random.normal(size=(3, levels))[:, g]
    truth = (
        np.sin(6 * x1) + np.cos(4 * x2) + x3**2 + 0.5 * shifts + slopes * (lines * (x1 - 0.5) + waves * np.sin(5 * x1))
    )
    names = pd.Series([f"shop{code}" for code in range(levels)]).take(g).array
    return pd.DataFrame({"x1": x1, "x2": x2, "x3": x3, "g": names, "truth": truth, "y": random.normal(truth)})


def _scale() -> None:
    rows = []
    for n, levels in ((500_000, 50_000), (5_000_000, 500_000)):
        frame = grouped_table(n, levels)
        fits = [partial(ssanova.fit, frame, formula, threads=2) for formula in (f"{_SMOOTH} + g", _SMOOTH)]
        model, (seconds, without) = fits[0](), _seconds(*fits)
        small = ssanova.fit(grouped_table(2000, 3), f"{_SMOOTH} + g")
        row: list[dict[str, Any]] = [{"x1": 0.2, "x2": 0.4, "x3": 0.6, "g": "shop1"}]
        one, other = _seconds(*(partial(m.predict_rows, row, PredictOptions()) for m in (model, small)), number=2000)
        rows.append(
            {
                "rows": f"{n:,}",
                "levels": f"{levels:,}",
                "seconds": f"{seconds:.2f}",
                "without the factor": f"{without:.2f}",
                "ratio": f"{seconds / without:.1f}",
                "peak, MB": _peak(frame, f"{_SMOOTH} + g"),
                "model, MB": f"{len(model.to_bytes()) / 1e6:.0f}",
                "one row / a small model's": f"{one / other:.2f}",
            }
        )
    print_table(rows, "Three smooth terms and a factor")


def _curves() -> None:
    """Contrasts are what a factor with few levels gets. Here they take minutes and several gigabytes."""
    frame, rows = grouped_table(200_000, 1000, slopes=0.5), []
    others = np.cos(4 * frame["x2"]) + frame["x3"] ** 2
    frame = frame.assign(y=frame["y"] - others, truth=frame["truth"] - others)
    fit = partial(ssanova.fit, frame, "y ~ x1 * g", threads=2, limits=ssanova.Limits(memory_bytes=20 * 2**30))
    fit()
    for method, many in (("levels eliminated", choice.MANY_LEVELS), ("dense contrasts", 10**6)):
        with patch.object(choice, "MANY_LEVELS", many):
            model = fit()
        error = float(np.sqrt(np.mean((model.predict(frame) - frame["truth"]) ** 2)))
        rows.append({"method": method, "seconds": f"{model.diagnostics.seconds['total']:.2f}", "RMSE": f"{error:.4f}"})
    print_table(rows, "A curve for each of 1,000 levels, against the true function")


if __name__ == "__main__":
    typer.run(main)

"""The estimate of a fit's memory against its measured peak, for each shape of model and each family."""

import tempfile
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from benchmarks.isolated import fit_alone
from benchmarks.report import print_table

_FAMILIES = ("gaussian", "binomial", "poisson", "negative_binomial", "gamma", "tweedie")
_WIDE = " + ".join(f"x{j}" for j in range(60))
# Rows, terms and other options.
_SHAPES: dict[str, tuple[int, str, dict[str, Any]]] = {
    "wide": (20_000, _WIDE, {}),
    "large knots": (20_000, "x0 * x1", {"basis": {"knots": [40, 40]}}),
    "kernel": (5_000, "x0 * x1", {"basis": {"kind": "kernel", "size": 300}}),
    "many levels": (1_000_000, "x0 + x1 + many", {}),
    "crossed": (100_000, "x0 + some + others", {}),
    "a curve a level": (400_000, "x0 * several + x1", {}),
}
_OPTIONS = {"autocorrelation": {"autocorrelation": {"groups": "many"}}, "spread": {"spread": "x0 + many"}}


def _table(n: int, width: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    frame = pd.DataFrame({f"x{j}": random.random(n) for j in range(width)})
    eta = np.sin(6 * frame["x0"]) * frame["x1"]
    for name, levels in {"many": 200_000, "several": 20_000, "some": 5000, "others": 1500}.items():
        codes = random.integers(levels, size=n)
        codes = np.sort(codes) if name == "many" else codes
        frame[name], eta = pd.Categorical(codes), eta + random.normal(0, 0.3, levels)[codes]
    mean, counts = np.exp(eta), random.poisson(np.exp(eta))
    drawn = random.normal(eta), random.logistic(eta) > 0, counts, random.negative_binomial(3, 3 / (3 + mean))
    frame = frame.assign(**dict(zip(_FAMILIES, (*drawn, random.gamma(2, mean / 2), random.gamma(counts)), strict=True)))
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), str))


def main(only: Annotated[list[str] | None, typer.Option(help=f"Any of: {', '.join(_SHAPES)}.")] = None) -> None:
    rows, worst = [], 0.0
    with tempfile.TemporaryDirectory() as folder:
        for name in only or _SHAPES:
            (n, terms, options), path, row = _SHAPES[name], Path(folder, "table.parquet"), {"model": name}
            _table(n, 60 if terms == _WIDE else 2).to_parquet(path)
            cases = {family: {"formula": f"{family} ~ {terms}", "family": family} for family in _FAMILIES}
            if name == "many levels":
                cases |= {label: cases["gaussian"] | own for label, own in _OPTIONS.items()}
            for label, case in cases.items():
                found = fit_alone(path, options | case)
                row[label] = f"{found.peak_bytes / 1e6:,.0f} / {found.estimated_bytes / 1e6:,.0f}"
                worst = max(worst, found.peak_bytes / found.estimated_bytes)
            rows.append(dict.fromkeys(("model", *_FAMILIES, *_OPTIONS), "") | row)
    print_table(rows, f"Peak / estimate, in MB. The peak is at most {worst:.0%} of the estimate")
    if worst > 1:
        raise SystemExit("The estimate is no upper bound.")


if __name__ == "__main__":
    typer.run(main)

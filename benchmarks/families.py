"""Likelihoods beside bam and LightGBM, with and without ASP's start, and the memory of a large binomial fit."""

import statistics
import tempfile
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import typer

import ssanova
from benchmarks.boosting import lightgbm_fit
from benchmarks.family_cases import FamilyCase, family_cases
from benchmarks.isolated import fit_alone
from benchmarks.peer import r_peer
from benchmarks.report import print_table
from benchmarks.starts import in_turns

_LARGE = 100_000
_R_FAMILIES = {"binomial": "binomial()", "poisson": "poisson()", "gamma": 'Gamma("log")', "negative_binomial": "nb()"}


def main(
    data: Annotated[Path, typer.Argument(help="A folder with families.json and a Parquet file for each case.")],
    repeats: Annotated[int, typer.Option(help="Of bam's fits. Ours are the median of nine.")] = 3,
    rows: Annotated[int, typer.Option(help="For the memory, or 0. It needs 25 bytes of disk per row.")] = 50_000_000,
) -> None:
    """Two threads each, data in memory, both warm."""
    _beside_bam(data, repeats)
    if rows:
        _memory(rows)


def _ours(case: FamilyCase) -> list[tuple[ssanova.Model, float]]:
    """With ASP's start and without it."""
    fit = partial(ssanova.fit, case.train, case.formula, threads=2, **case.options)
    return in_turns([partial(fit, selector=selector) for selector in (None, ssanova.FullReml())], 9)


def _bam_options(case: FamilyCase) -> str:
    family = _R_FAMILIES.get(case.entry["family"]) or f"Tweedie({case.entry['power']}, power(0))"
    return f"family={family}" + (f", weights={case.entry['weights']}" if "weights" in case.entry else "")


def _beside_bam(data: Path, repeats: int) -> None:
    beside, starts, large = [], [], []
    with r_peer() as peer:
        for case in family_cases(data):
            (model, seconds), (cold, cold_seconds) = _ours(case)
            bam = peer.fit("bam", case.entry["bam"], case.train, case.test[:10], repeats, _bam_options(case))
            loss = case.loss(model.predict(case.test), model.diagnostics.family.theta)
            trees = lightgbm_fit(case.formula, case.train, case.test, repeats, **case.options)
            large += [bam.seconds / seconds] * (len(case.train) > _LARGE)
            beside.append(
                {
                    "case": case.name,
                    "family": case.entry["family"],
                    "rows": f"{len(case.train):,}",
                    "seconds": f"{seconds:.2f}",
                    "bam's seconds": f"{bam.seconds:.2f}",
                    "speed-up": f"{bam.seconds / seconds:.1f}",
                    "test deviance / bam's": f"{loss / case.bam_loss:.3f}",
                    "LightGBM's seconds": f"{trees.seconds:.2f}",
                    "its deviance / ours": f"{case.loss(trees.predictions, model.diagnostics.family.theta) / loss:.2f}",
                }
            )
            starts.append(
                {
                    "case": case.name,
                    "passes": model.diagnostics.passes,
                    "passes without": cold.diagnostics.passes,
                    "seconds": f"{seconds:.3f}",
                    "seconds without": f"{cold_seconds:.3f}",
                }
            )
    mean = {"case": "large, geometric mean", "speed-up": f"{statistics.geometric_mean(large):.1f}"}
    print_table([*beside, mean], "Likelihoods beside bam")
    print_table(starts, "With ASP's start, and without it by the selector reml")


def _memory(n: int) -> None:
    random = np.random.default_rng(0)
    schema = pa.schema({"x1": pa.float64(), "x2": pa.float64(), "x3": pa.float64(), "y": pa.bool_()})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "binomial.parquet")
        with pq.ParquetWriter(path, schema, use_dictionary=False, compression="none") as writer:
            for start in range(0, n, 1_000_000):
                x1, x2, x3, draw = random.random((4, min(n - start, 1_000_000)))
                chance = 1 / (1 + np.exp(2 - np.sin(6 * x1) * np.cos(3 * x2) - x3**2))
                writer.write_table(pa.table([x1, x2, x3, draw < chance], schema=schema))
        found = fit_alone(path, {"formula": "y ~ x1 * x2 + x3", "family": "binomial"})
    peak = f"{found.peak_bytes / 1e6:.0f}"
    row = {"rows": f"{n:,}", "seconds": f"{found.seconds:.1f}", "passes": found.passes, "peak, MB": peak}
    print_table([row], "A binomial fit of a Parquet file, in a process of its own")


if __name__ == "__main__":
    typer.run(main)

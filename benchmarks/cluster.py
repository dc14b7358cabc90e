"""One fit on a Dask scheduler and workers of one thread, each a process on loopback. Linux only."""

import math
import os
import statistics
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
import typer
from distributed import get_task_stream

import ssanova
from benchmarks.dask_processes import Dask, running_dask
from benchmarks.report import print_table
from benchmarks.scale import M2, own_peak_megabytes
from benchmarks.scenarios import M3_WHOLE, Scenario

_PARTITION_ROWS = 2_000_000
_IDLE_SECONDS, _TURNS = 2, 3


@dataclass(frozen=True)
class Run:
    """The workers' tasks of each kind, in seconds, and the processor seconds of the caller and the scheduler.

    Those leave out what the two spend on their clocks and heartbeats when they are idle.
    """

    model: ssanova.Model
    seconds: float
    parts: list[float]
    merges: list[float]
    largest_value: int
    serial: float


def main(
    rows: Annotated[int, typer.Option(help="For the speed-up, or 0. It needs 32 bytes of disk a row.")] = 100_000_000,
    generated: Annotated[int, typer.Option(help="For the memory, or 0.")] = 1_000_000_000,
) -> None:
    """The memory comes first, while the caller's peak is that of the fit alone."""
    if generated:
        _memory(generated)
    if rows:
        speeds, costs = zip(*(_speed_up(scenario, rows) for scenario in (M2, M3_WHOLE)), strict=True)
        print_table(speeds, "A folder of Parquet files, on one worker and on two")
        print_table(costs, "Where one worker's time goes")


def _partition(index: int, scenario: Scenario = M2) -> pd.DataFrame:
    return scenario.draw(_PARTITION_ROWS, 2, np.random.default_rng(index))[0]


def _memory(n: int) -> None:
    frame = dd.from_map(_partition, range(n // _PARTITION_ROWS), meta=_partition(0)[:0].copy())
    with tempfile.TemporaryDirectory() as folder, running_dask(Path(folder)) as dask:
        model = ssanova.fit(frame, M2.formula, cluster=dask.client)
        scheduler, *workers = (own_peak_megabytes(one.pid) for one in dask.processes)
    case = M2.case(10)
    row = {
        "rows": f"{model.n:,}",
        "seconds": f"{model.diagnostics.seconds['total']:.0f}",
        "RMSE": f"{np.sqrt(np.mean((model.predict(case.test) - case.truth) ** 2)):.2g}",
        "caller, MB": f"{own_peak_megabytes(os.getpid()):.0f}",
        "scheduler, MB": f"{scheduler:.0f}",
        "largest worker, MB": f"{max(workers):.0f}",
    }
    print_table([row], "m2, generated partition by partition on two workers")


def _speed_up(scenario: Scenario, n: int) -> tuple[dict[str, str], dict[str, str]]:
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), Path(name, "rows")
        rows.mkdir()
        for index in range(n // _PARTITION_ROWS):
            _partition(index, scenario).to_parquet(rows / f"{index}.parquet", use_dictionary=False, compression=None)
        os.sync()
        turns = [[_on_new_cluster(folder, workers, scenario) for workers in (1, 2)] for _ in range(_TURNS)]
    one, two = (sorted(runs, key=lambda run: run.seconds)[len(runs) // 2] for runs in zip(*turns, strict=True))
    case = {"case": scenario.name, "rows": f"{one.model.n:,}"}
    seconds = {"one worker, s": f"{one.seconds:.1f}", "two, s": f"{two.seconds:.1f}"}
    ratios = {
        "speed-up": f"{one.seconds / two.seconds:.2f}",
        "the two are busy": f"{sum(two.parts + two.merges) / (2 * two.seconds):.0%}",
    }
    return case | seconds | ratios, case | _costs(one, two)


def _on_new_cluster(folder: Path, workers: int, scenario: Scenario) -> Run:
    """Another cluster would take a share of the cores even while idle. A fit to a few files warms the workers up."""
    with running_dask(folder, workers) as dask:
        ssanova.fit(folder / "rows" / "[0-3].parquet", scenario.formula, cluster=dask.client)
        return _run(dask, folder / "rows", scenario)


def _run(dask: Dask, rows: Path, scenario: Scenario) -> Run:
    processes = psutil.Process(), psutil.Process(dask.processes[0].pid)

    def serial() -> float:
        return sum(sum(one.cpu_times()[:2]) for one in processes)

    before = serial()
    time.sleep(_IDLE_SECONDS)
    idle = (serial() - before) / _IDLE_SECONDS
    with get_task_stream(dask.client) as stream:
        before, start = serial(), time.perf_counter()
        model = ssanova.fit(rows, scenario.formula, cluster=dask.client, threads=1)
        seconds = time.perf_counter() - start
        spent = serial() - before - idle * seconds
    tasks = {kind: [one for one in stream.data if f"ssanova-{kind}" in str(one["key"])] for kind in ("pass", "merge")}
    parts, merges = (
        [sum(span["stop"] - span["start"] for span in task["startstops"]) for task in tasks[kind]]
        for kind in ("pass", "merge")
    )
    return Run(model, seconds, parts, merges, max(task["nbytes"] for task in tasks["pass"] + tasks["merge"]), spent)


def _costs(one: Run, two: Run) -> dict[str, str]:
    """Merges are timed on two workers, where values travel. Only the depth of their tree cannot be shared out."""
    rounds = len(one.parts) - len(one.merges)
    partitions, merge = len(one.parts) // rounds, statistics.mean(two.merges)
    unshared = one.serial + rounds * math.ceil(math.log2(partitions)) * merge
    return {
        "partitions": str(partitions),
        "a partition, s": f"{sum(one.parts) / partitions:.2f}",
        "a merge, ms": f"{1000 * merge:.1f}",
        "largest value, MB": f"{one.largest_value / 1e6:.1f}",
        "caller and scheduler, s": f"{one.serial:.2f}",
        "even at, threads": f"{sum(one.parts) / unshared:.0f}",
    }


if __name__ == "__main__":
    typer.run(main)

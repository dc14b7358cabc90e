"""From upload to model through HTTP: memory and time as the rows grow, and what the service adds to a fit."""

import os
import re
import statistics
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

import ssanova
from benchmarks.cases import real_case
from benchmarks.report import print_table
from benchmarks.scenarios import SCENARIOS
from benchmarks.service import running_service

M2 = SCENARIOS["m2"]


def write_m2(path: Path, n: int) -> None:
    random = np.random.default_rng(0)
    schema = pa.schema([(name, pa.float64()) for name in ("x1", "x2", "x3", "y")])
    with pq.ParquetWriter(path, schema, use_dictionary=False, compression="none") as writer:
        for start in range(0, n, 1_000_000):
            frame, _ = M2.draw(min(n - start, 1_000_000), 2, random)
            writer.write_table(pa.Table.from_pandas(frame, schema))


def own_peak_megabytes(pid: int) -> float:
    """The most that the process has held, as Linux has counted it."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024 / 1e6


def peak_megabytes(pid: int) -> float:
    """Of the process or any of its children."""
    return max(map(own_peak_megabytes, [pid, *(one.pid for one in psutil.Process(pid).children())]))


def growth(most: int) -> None:
    rows, totals = [], []
    for n in (most // 10, most):
        with tempfile.TemporaryDirectory() as folder, running_service() as service:
            write_m2(Path(folder, "m2.parquet"), n)
            # Or the disk would still be writing the input while the service writes its own files.
            os.sync()
            start = time.perf_counter()
            dataset = service.upload(Path(folder, "m2.parquet"))
            uploaded = time.perf_counter()
            service.fit(dataset, M2.formula)
            totals.append(np.array([uploaded - start, time.perf_counter() - uploaded, time.perf_counter() - start]))
            times = dict(zip(("upload", "fit", "both"), totals[-1], strict=True))
            cells = {f"{name}, s": f"{seconds:.2f}" for name, seconds in times.items()}
            rows.append({"rows": f"{n:,}", **cells, "largest process, MB": f"{peak_megabytes(service.pid):.0f}"})
    ratios = {name: f"{ratio:.1f}" for name, ratio in zip(cells, totals[1] / totals[0], strict=True)}
    print_table([*rows, {"rows": "ratio", **ratios}], "m2 from a Parquet upload to a model")


def overhead(data: Path) -> None:
    rows = []
    for case in (M2.case(1_000_000), real_case(data, "housing"), real_case(data, "superconductors")):
        with tempfile.TemporaryDirectory() as folder, running_service() as service:
            path = Path(folder, "data.parquet")
            case.train.to_parquet(path, index=False)
            first, *later = timeit.repeat(partial(service.fit, service.upload(path), case.formula), number=1, repeat=4)
            library = statistics.median(timeit.repeat(partial(ssanova.fit, path, case.formula), number=1, repeat=4)[1:])
        rows.append(
            {
                "case": case.name,
                "library, s": f"{library:.2f}",
                "first through HTTP": f"{first - library:+.2f}",
                "later": f"{statistics.median(later) - library:+.2f}",
            }
        )
    print_table(rows, "What HTTP adds to the library's fit of the same file")

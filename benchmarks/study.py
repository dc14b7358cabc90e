"""The paper's simulation study: each method's loss against that of full GCV on the `kernel` basis."""

import itertools
import multiprocessing
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer
from rich.progress import track

from benchmarks.methods import METHODS, MGCV, run_method
from benchmarks.peer import Peer, has_r, r_peer
from benchmarks.scenarios import SCENARIOS
from benchmarks.study_report import CELL, report

SIZES = (20_000, 30_000, 40_000)
SNRS = (1, 2, 5, 7)

Cell = tuple[str, int, int, int]
_open = ExitStack()


@cache
def _peer() -> Peer:
    """One R for each worker. It ends when the worker does, since its input closes."""
    return _open.enter_context(r_peer())


def _methods(name: str) -> list[str]:
    """gam takes too long on m4."""
    return [one for one in METHODS if one not in MGCV or (has_r() and (name != "m4" or one == "bam"))]


def run_cell(job: tuple[Cell, list[str]]) -> pd.DataFrame:
    cell, methods = job
    name, n, snr, replicate = cell
    scenario = SCENARIOS[name]
    data, truth = scenario.draw(n, snr, np.random.default_rng([list(SCENARIOS).index(name), n, snr, replicate]))
    rows = []
    for method in methods:
        peer = _peer() if method in MGCV else None
        outcome = run_method(method, (scenario.formula, scenario.mgcv), data, data, peer, seed=replicate, threads=1)
        rows.append((*cell, method, outcome.rmse(truth) ** 2, outcome.seconds))
    return pd.DataFrame(rows, columns=[*CELL, "method", "loss", "seconds"])


def _cells(names: list[str], replicates: int, m4_replicates: int) -> Iterator[Cell]:
    """m4 first, since it takes longest."""
    for replicate, name, n, snr in itertools.product(range(replicates), names[::-1], SIZES[::-1], SNRS):
        if name != "m4" or replicate < m4_replicates:
            yield name, n, snr, replicate


def main(
    replicates: Annotated[int, typer.Option(min=1, help="For each scenario, n and SNR. The paper has 100.")] = 2,
    m4_replicates: Annotated[
        int | None, typer.Option(min=0, help="Fewer for m4, which takes most of the time.")
    ] = None,
    scenario: Annotated[list[str] | None, typer.Option(help="Only these.")] = None,
    processes: Annotated[int, typer.Option(min=1, help="Each has one thread.")] = 2,
    out: Annotated[Path, typer.Option(help="For losses.csv and the plots. A run goes on from what is there.")] = Path(
        "build/study"
    ),
) -> None:
    out.mkdir(parents=True, exist_ok=True)
    path = out / "losses.csv"
    done = set(pd.read_csv(path)[[*CELL, "method"]].itertuples(index=False, name=None)) if path.exists() else set()
    wanted = _cells(scenario or list(SCENARIOS), replicates, replicates if m4_replicates is None else m4_replicates)
    jobs = [(cell, left) for cell in wanted if (left := [one for one in _methods(cell[0]) if (*cell, one) not in done])]
    with multiprocessing.get_context("spawn").Pool(processes) as pool:
        for frame in track(pool.imap_unordered(run_cell, jobs), "Fitting", total=len(jobs)):
            frame.to_csv(path, mode="a", header=not path.exists(), index=False)
    report(pd.read_csv(path), out)


if __name__ == "__main__":
    typer.run(main)

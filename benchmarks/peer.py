"""One warm R process that fits with mgcv, gss or lme4. Only the fit is timed, with the data already in R's memory."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ssanova.runtime.arrays import Floats


@dataclass(frozen=True)
class Outcome:
    seconds: float
    size: int
    predictions: Floats
    gcv: float = float("nan")

    def rmse(self, truth: Floats) -> float:
        return float(np.sqrt(np.mean((self.predictions - truth) ** 2)))


class Peer:
    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self._process = process

    def fit(
        self, engine: str, formula: str, train: pd.DataFrame, test: pd.DataFrame, repeats: int = 1, options: str = ""
    ) -> Outcome:
        """`options` are further arguments of the engine, as R code."""
        assert self._process.stdin and self._process.stdout
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            factors = train.select_dtypes(exclude=["number", "bool"])
            levels = {one: sorted({*train[one].unique(), *test[one].unique()}) for one in factors}
            _write(train, levels, folder / "train")
            _write(test, levels, folder / "test")
            print(engine, formula, repeats, folder, f"list({options})", sep="\t", file=self._process.stdin, flush=True)
            reply = self._process.stdout.readline().split()
            if not reply:
                raise RuntimeError(f"R stopped while it fitted {formula} with {engine}.")
            return Outcome(float(reply[0]), int(reply[1]), np.fromfile(folder / "predictions"), float(reply[2]))


def has_r() -> bool:
    return shutil.which("Rscript") is not None


@contextmanager
def r_peer(blas_threads: int = 1) -> Iterator[Peer]:
    """bam has two threads of its own. More for BLAS would fight with them, and about double its time."""
    if not has_r():
        raise SystemExit(
            "This needs R. On Debian: apt-get install r-base-core r-cran-mgcv r-cran-gss r-cran-lme4 "
            "libopenblas0-pthread"
        )
    command = ["Rscript", str(Path(__file__).with_name("peer.R"))]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": str(blas_threads)}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
    ) as process:
        peer = Peer(process)
        warm = pd.DataFrame(np.random.default_rng(0).random((2000, 3)), columns=["x", "z", "y"])
        peer.fit("bam", "y ~ s(x) + s(z) + ti(x, z)", warm, warm, repeats=3)
        yield peer


def _write(frame: pd.DataFrame, levels: dict[str, list[str]], folder: Path) -> None:
    folder.mkdir()
    lines = ["name\tlevels"]
    for index, name in enumerate(frame, 1):
        values = pd.Categorical(frame[name], levels[name]).codes if name in levels else frame[name]
        np.asarray(values, np.float64).tofile(folder / str(index))
        lines.append(f"{name}\t{len(levels.get(name, ()))}")
    (folder / "columns.tsv").write_text("\n".join(lines) + "\n")

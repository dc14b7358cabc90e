"""The paper's two real-data tables: R², fitting error, 5-fold prediction error and time, by method."""

import math
import re
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from benchmarks.cases import real_case
from benchmarks.methods import MGCV, run_method
from benchmarks.peer import has_r, r_peer
from benchmarks.report import print_table
from ssanova.fitting import warm_up

# The paper's multiple of n^(2/9) for the basis size, and its methods, with our default beside them.
TABLES = {
    "superconductors": (10, ("default", "asp-u", "asp-a", "gcv", "gam-gcv", "gam-reml", "bam")),
    "malonaldehyde": (4.3, ("default", "asp-u", "asp-a", "skip", "gam-gcv", "bam")),
}


def main(
    data: Annotated[Path, typer.Argument(help="A folder with cases.json and a Parquet file for each case.")],
) -> None:
    """The paper gives every method about as many basis functions. For mgcv the nearest is its least: 3 knots a term."""
    warm_up()
    with r_peer() if has_r() else nullcontext() as peer:
        for name, (multiple, methods) in TABLES.items():
            case = real_case(data, name)
            frame = pd.concat([case.train, case.test], ignore_index=True)
            y = frame[case.formula.split("~")[0].strip()].to_numpy()
            folds = np.random.default_rng(0).permutation(len(frame)) % 5
            formulas = case.formula, re.sub(r"k=\d+", "k=3", case.mgcv)
            size = math.ceil(multiple * len(frame) ** (2 / 9))
            rows = []
            for method in (one for one in methods if peer or one not in MGCV):
                whole = run_method(method, formulas, frame, frame, peer, size=size)
                errors = [
                    run_method(method, formulas, frame[~held], frame[held], peer, size=size).rmse(y[held])
                    for held in (folds == fold for fold in range(5))
                ]
                rows.append(
                    {
                        "method": method,
                        "coefficients": whole.size,
                        "R²": f"{1 - whole.rmse(y) ** 2 / y.var():.3f}",
                        "fitting RMSE": f"{whole.rmse(y):.3f}",
                        "prediction RMSE": f"{np.mean(errors):.3f}",
                        "sd over folds": f"{np.std(errors, ddof=1):.3f}",
                        "seconds": f"{whole.seconds:.2f}",
                    }
                )
            print_table(rows, f"{name}, {len(frame):,} rows")


if __name__ == "__main__":
    typer.run(main)

"""Real data through HTTP with default settings, beside mgcv's bam: test errors, and the time of each fit."""

import time
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from benchmarks.cases import real_case, real_names
from benchmarks.peer import Outcome, r_peer
from benchmarks.report import print_table
from benchmarks.service import running_service


def main(
    data: Annotated[Path, typer.Argument(help="A folder with cases.json and a Parquet file for each case.")],
) -> None:
    """Our time runs from the fit request to its reply. bam's is that of the call, on data in R's memory."""
    rows = []
    with running_service() as service, r_peer() as peer:
        for name in real_names(data):
            case = real_case(data, name)
            train, test = service.upload(case.train), service.upload(case.test)
            start = time.perf_counter()
            model = service.fit(train, case.formula)
            seconds = time.perf_counter() - start
            reply = service.post(f"/v1/models/{model}/predict", json={"dataset_id": test})
            ours = Outcome(seconds, 0, np.array(reply["predictions"]))
            bam = peer.fit("bam", case.mgcv, case.train, case.test)
            rows.append(
                {
                    "case": name,
                    "rows": f"{len(case.train):,}",
                    "RMSE": f"{ours.rmse(case.truth):.5g}",
                    "bam's RMSE": f"{bam.rmse(case.truth):.5g}",
                    "ratio": f"{ours.rmse(case.truth) / bam.rmse(case.truth):.3f}",
                    "seconds": f"{ours.seconds:.2f}",
                    "bam's seconds": f"{bam.seconds:.2f}",
                }
            )
    print_table(rows)


if __name__ == "__main__":
    typer.run(main)

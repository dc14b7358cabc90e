"""Default fits to real data beside mgcv's bam: the larger cases through HTTP, and the small ones cross-validated."""

import json
import statistics
import time
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

import ssanova
from benchmarks.cases import real_case, real_names
from benchmarks.peer import Outcome, r_peer
from benchmarks.report import print_table
from benchmarks.service import running_service


def main(
    data: Annotated[Path, typer.Argument(help="A folder with cases.json and a Parquet file for each case.")],
) -> None:
    _larger_cases(data)
    _small_cases(data / "small")


def small_ratios(folder: Path, formula: str, search: bool = False) -> dict[str, float]:
    """Each file has a column `fold`, and `cases.json` has bam's RMSE over the same folds. `formula` is a key there."""
    ratios = {}
    for name, entry in json.loads((folder / "cases.json").read_text()).items():
        frame = pd.read_parquet(folder / f"{entry['data']}.parquet")
        errors = [
            ssanova.fit(frame[frame.fold != fold], entry[formula], search=search).predict(test, unseen="mean")
            - test[entry["response"]]
            for fold, test in frame.groupby("fold")
        ]
        ratios[name] = float(np.sqrt(np.mean(np.concatenate(errors) ** 2))) / entry["bam_rmse"]
    return ratios


def _small_cases(folder: Path) -> None:
    ratios = dict(sorted(small_ratios(folder, "formula").items(), key=lambda item: -item[1]))
    ratios["geometric mean"] = statistics.geometric_mean(ratios.values())
    print_table([{"case": name, "RMSE over bam's": f"{ratio:.3f}"} for name, ratio in ratios.items()], "Small cases")


def _larger_cases(data: Path) -> None:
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

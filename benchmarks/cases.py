"""Data sets to measure on. A folder of real ones has `cases.json` and a Parquet file for each case, with `is_test`."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ssanova.runtime.arrays import Floats


@dataclass(frozen=True)
class Case:
    """`mgcv` is the same model in mgcv's notation. Errors are measured on `test`, against `truth`."""

    name: str
    formula: str
    mgcv: str
    train: pd.DataFrame
    test: pd.DataFrame
    truth: Floats


def real_names(folder: Path) -> list[str]:
    return list(json.loads((folder / "cases.json").read_text()))


def real_case(folder: Path, name: str) -> Case:
    entry = json.loads((folder / "cases.json").read_text())[name]
    frame = pd.read_parquet(folder / f"{name}.parquet")
    is_test = frame.pop("is_test")
    train, test = (frame[rows].reset_index(drop=True) for rows in (~is_test, is_test))
    return Case(name, entry["formula"], entry["bam"], train, test, test[entry["response"]].to_numpy(float))

"""Real data for the likelihoods. The folder has `families.json`, and a Parquet file for each case with `is_test`."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.metrics import log_loss, mean_tweedie_deviance

from ssanova.runtime.arrays import Floats

_POWERS = {"poisson": 1.0, "gamma": 2.0}


@dataclass(frozen=True)
class FamilyCase:
    """`options` are those of `ssanova.fit`. `entry` is the case as `families.json` has it."""

    name: str
    formula: str
    options: dict[str, Any]
    entry: dict[str, Any]
    train: pd.DataFrame
    test: pd.DataFrame

    @property
    def bam_loss(self) -> float:
        return self.entry.get("bam_test_deviance") or self.entry["bam_test_nll"]

    def loss(self, means: Floats, theta: float | None) -> float:
        """The mean test deviance, or for the negative binomial the mean negative log-likelihood."""
        family, response = self.entry["family"], self.test[self.entry["response"]].to_numpy(float)
        weights = self.test[self.entry["weights"]] if "weights" in self.entry else None
        if family == "binomial":
            return 2 * float(log_loss(response, means, sample_weight=weights))
        if theta is not None:
            return -float(stats.nbinom.logpmf(response, theta, theta / (theta + means)).mean())
        power = _POWERS.get(family) or self.entry["power"]
        return float(mean_tweedie_deviance(response, means, sample_weight=weights, power=power))


def family_cases(folder: Path, fill: bool = True) -> Iterator[FamilyCase]:
    """With `fill`, as bam got them: a missing number is the median with a 0/1 column, and missing text is a level."""
    for name, entry in json.loads((folder / "families.json").read_text()).items():
        frame, formula = pd.read_parquet(folder / f"{entry.get('data', name)}.parquet"), entry["formula"]
        is_test = frame.pop("is_test")
        for column in [column for column in frame if fill and frame[column].isna().any()]:
            if f"{column}_missing" in entry["bam"]:
                frame[f"{column}_missing"] = frame[column].isna().astype(np.float64)
                formula += f" + {column}_missing"
            if pd.api.types.is_numeric_dtype(frame[column]):
                frame[column] = frame[column].fillna(frame[column][~is_test].median())
            else:
                frame[column] = frame[column].astype(object).fillna("missing").astype("category")
        family = {"name": entry["family"], **({"power": entry["power"]} if "power" in entry else {})}
        options = {"family": family, "weights": entry.get("weights"), "offset": entry.get("offset")}
        train, test = (frame[rows].reset_index(drop=True) for rows in (~is_test, is_test))
        yield FamilyCase(name, formula, options, entry, train, test)

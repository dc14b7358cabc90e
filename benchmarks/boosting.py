"""LightGBM with its defaults and two threads, on the columns that a formula names."""

import re
import statistics
import timeit
from typing import Any

import lightgbm
import numpy as np
import pandas as pd

from benchmarks.peer import Outcome

_OBJECTIVES = {"gaussian": "regression", "binomial": "binary", "negative_binomial": "poisson"}


def lightgbm_fit(
    formula: str,
    train: pd.DataFrame,
    test: pd.DataFrame,
    repeats: int,
    family: dict[str, Any] | None = None,
    weights: str | None = None,
    offset: str | None = None,
) -> Outcome:
    """The options are those of `ssanova.fit`. Text is made categorical before the clock starts."""
    response, terms = (side.strip() for side in formula.split("~"))
    words, name = set(re.findall(r"[\w.]+", terms)), family["name"] if family else "gaussian"
    names = [one for one in train if one != response and (one in words or "." in words)]
    both = pd.concat([train[names], test[names]], ignore_index=True)
    both = both.astype(dict.fromkeys(both.select_dtypes(exclude=["number", "bool"]), "category"))
    parameters = {"objective": _OBJECTIVES.get(name, name), "num_threads": 2, "verbosity": -1}
    if family and "power" in family:
        parameters["tweedie_variance_power"] = family["power"]
    # With an offset LightGBM does not start from the mean by itself.
    constant = np.log(train[response].sum() / np.exp(train[offset]).sum()) if offset else 0.0
    own, start = both[: len(train)], train[offset] + constant if offset else None

    def fit() -> lightgbm.Booster:
        rows = lightgbm.Dataset(own, train[response], weight=train[weights] if weights else None, init_score=start)
        return lightgbm.train(parameters, rows)

    booster = fit()
    predictions = np.asarray(booster.predict(both[len(train) :]))
    if offset:
        predictions = predictions * np.exp(test[offset].to_numpy(float) + constant)
    return Outcome(statistics.median(timeit.repeat(fit, number=1, repeat=repeats)), booster.num_trees(), predictions)

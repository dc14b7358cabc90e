"""Columns that should not be predictors: identifiers, and those that give the response away."""

import re
from collections.abc import Iterator

import numpy as np
from scipy.stats import rankdata

from ssanova.errors import Notice
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats
from ssanova.runtime.seeds import Purpose, random_stream

_LEAST_ROWS = 30
# Nearly all of an identifier's values differ. It rises, fills this share of its range, or is named as one.
_DISTINCT, _DENSE = 0.99, 0.5
_NAMED = re.compile(r"(?i:(^|[\W_])(id|key|code|no|nr|number|index|row))$|[a-z]I[dD]$|^(?i:id)[\W_]|^I[dD][A-Z]")
# The share of the variance of the response's ranks that one column must explain.
_GIVEN_AWAY = 0.98


def suspects(training: TrainingSet) -> Iterator[Notice]:
    """A factor that is an identifier already has the warning `many_levels`."""
    sample, predictors = training.sample, training.structure.predictors
    if len(sample) < _LEAST_ROWS:
        return
    # Equal values of a column must not stay in the table's order, which may be that of the response.
    order = random_stream(training.plan.options.seed, Purpose.HOLDOUT, 1).permutation(len(sample))
    ranks, response = rankdata(sample.response[order]), training.plan.response.name
    for variable, predictor in enumerate(predictors):
        name = predictor.name
        if _is_identifier(training, variable):
            message = (
                f"`{name}` looks like an identifier: each row has a whole number of its own. Unless it stands for time "
                "or a quantity, leave it out, since it says nothing of new rows."
            )
            yield Notice("identifier", message, name)
        elif (
            predictor.column.type != "datetime"
            and len(predictors) > 1
            and (share := _explained(ranks, sample.points[variable, order])) > _GIVEN_AWAY
        ):
            message = (
                f"`{name}` alone tells `{response}` almost exactly ({min(share, 0.999):.1%} of the variance of its "
                "ranks). If it is made from the response, or is known only afterwards, leave it out."
            )
            yield Notice("gives_response_away", message, name)


def _is_identifier(training: TrainingSet, variable: int) -> bool:
    predictor, rows = training.structure.predictors[variable], len(training.sample)
    if predictor.is_factor or predictor.column.type != "number" or training.distinct[variable] < _DISTINCT * rows:
        return False
    (low, high), units = predictor.domain, training.sample.points[variable]
    is_counted = (np.diff(units) > 0).all() or training.n >= _DENSE * np.ptp(units) * (high - low)
    return is_whole(training, variable) and bool(is_counted or _NAMED.search(predictor.name))


def is_whole(training: TrainingSet, variable: int) -> bool:
    low, high = training.structure.predictors[variable].domain
    values = low + training.sample.points[variable] * (high - low)
    return bool(np.allclose(values, values.round(), rtol=0, atol=1e-3))


def _explained(ranks: Floats, values: Floats) -> float:
    """By any function of the values: rows that are neighbours in them differ only by what is left."""
    in_order = ranks[np.argsort(values, kind="stable")]
    return float(1 - np.mean(np.diff(in_order) ** 2) / (2 * ranks.var())) if ranks.var() else 0.0

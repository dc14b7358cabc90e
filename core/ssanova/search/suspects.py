"""Columns that should not be predictors: identifiers, and those that give the response away."""

import re
from collections.abc import Iterator

import numpy as np
from scipy.stats import rankdata

from ssanova.errors import Notice
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.seeds import Purpose, random_stream

_LEAST_ROWS = 30
# Nearly all of an identifier's values differ. It rises, fills this share of its range, or is named as one.
_DISTINCT, _DENSE = 0.99, 0.5
_NAMED = re.compile(r"(?i:(^|[\W_])(id|key|code|no|nr|number|index|row))$|[a-z]I[dD]$|^(?i:id)[\W_]|^I[dD][A-Z]")
# The share of the variance of the response's ranks that one column must explain.
_GIVEN_AWAY = 0.98
# Fewer rows with another response than the usual one can lie at a column's end by chance.
_LEAST_OTHERS = 5


def suspects(training: TrainingSet) -> Iterator[Notice]:
    """A factor that is an identifier already has the warning `many_levels`."""
    sample, predictors = training.sample, training.structure.predictors
    if len(sample) < _LEAST_ROWS:
        return
    response = training.plan.response.name
    for variable, predictor in enumerate(predictors):
        name, given = predictor.name, np.flatnonzero(training.structure.has_values(sample.points, [variable]))
        if len(given) < _LEAST_ROWS:
            continue
        if _is_identifier(training, variable, sample.points[variable, given]):
            message = (
                f"`{name}` looks like an identifier: each row has a whole number of its own. Unless it stands for time "
                "or a quantity, leave it out, since it says nothing of new rows."
            )
            yield Notice("identifier", message, name)
        elif (
            predictor.column.type != "datetime"
            and len(predictors) > 1
            and 2 * len(given) > len(sample)
            and (share := _explained(training, variable, given)) > _GIVEN_AWAY
        ):
            message = (
                f"`{name}` alone tells `{response}` almost exactly ({min(share, 0.999):.1%} of the variance of its "
                "ranks). If it is made from the response, or is known only afterwards, leave it out."
            )
            yield Notice("gives_response_away", message, name)


def _is_identifier(training: TrainingSet, variable: int, units: Floats) -> bool:
    predictor = training.structure.predictors[variable]
    if predictor.is_factor or predictor.column.type != "number" or training.distinct[variable] < _DISTINCT * len(units):
        return False
    (low, high), steps = predictor.domain, np.diff(units) * np.sign(units[-1] - units[0])
    # A table that is sorted by a quantity rises too, but not by even steps.
    is_counted = (steps > 0).all() and (training.is_sampled or np.median(steps) < 1.5 * steps.min())
    is_dense = training.n >= _DENSE * np.ptp(units) * (high - low)
    return is_whole(training, variable) and bool(is_counted or is_dense or _NAMED.search(predictor.name))


def is_whole(training: TrainingSet, variable: int) -> bool:
    """As far as the way to u and back lets one tell."""
    (low, high), points = training.structure.predictors[variable].domain, training.sample.points
    values = low + points[variable, training.structure.has_values(points, [variable])] * (high - low)
    return bool(np.allclose(values, values.round(), rtol=0, atol=1e-3 + 1e-15 * max(-low, high)))


def _explained(training: TrainingSet, variable: int, rows: Ints) -> float:
    """By any function of the variable: rows that are neighbours in it differ only by what is left."""
    # Equal values must not stay in the table's order, which may be that of the response.
    rows = random_stream(training.plan.options.seed, Purpose.HOLDOUT, 1).permutation(rows)
    ranks = rankdata(training.sample.response[rows[np.argsort(training.sample.points[variable, rows], kind="stable")]])
    # The largest jump may be the function's own, as between the two values of a yes or no.
    squares = np.diff(ranks) ** 2
    is_told = np.count_nonzero(ranks != np.median(ranks)) >= _LEAST_OTHERS
    return float(1 - (squares.sum() - squares.max()) / (2 * len(ranks) * ranks.var())) if is_told else 0.0

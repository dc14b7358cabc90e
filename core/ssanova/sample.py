"""The rows that a model keeps, to show where the data lie and what the residuals look like."""

from dataclasses import dataclass

import numpy as np

from ssanova.arrays import Floats
from ssanova.runtime import random_stream
from ssanova.scan import Survey

_SIZE = 3000


@dataclass(frozen=True)
class Sample:
    """As `Rows`. `ends[v]` holds a numeric variable's extremes over all rows, as u."""

    points: Floats
    response: Floats
    weights: Floats
    ends: Floats

    @classmethod
    def of(cls, survey: Survey, seed: int) -> "Sample":
        count = len(survey.sample)
        rows = survey.sample.take(np.sort(random_stream(seed, 3).choice(count, min(count, _SIZE), replace=False)))
        ends = np.zeros((len(rows.points), 2))
        for variable, distribution in survey.distributions.items():
            ends[variable] = distribution.distinct[[0, -1]]
        return cls(rows.points, rows.response, rows.weights, ends)

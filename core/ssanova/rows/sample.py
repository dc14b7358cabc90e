"""The rows that a model keeps, to show where the data lie and what the residuals look like."""

from dataclasses import dataclass

import numpy as np

from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats
from ssanova.runtime.seeds import Purpose, random_stream

_SIZE = 3000


@dataclass(frozen=True)
class StoredSample:
    """As `Rows`. `ends[v]` holds a numeric variable's extremes over all rows, as u."""

    points: Floats
    response: Floats
    weights: Floats
    ends: Floats
    offset: Floats | None = None

    @classmethod
    def of(cls, training: TrainingSet, seed: int) -> "StoredSample":
        count, random = len(training.sample), random_stream(seed, Purpose.STORED_SAMPLE)
        rows = training.sample.take(np.sort(random.choice(count, min(count, _SIZE), replace=False)))
        ends = np.zeros((len(rows.points), 2))
        for variable, distribution in training.distributions.items():
            ends[variable] = distribution.distinct[[0, -1]]
        return cls(rows.points, rows.response, rows.weights, ends, rows.offset)

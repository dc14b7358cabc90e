"""Rows as the bases take them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ssanova.rows.partitions import Partition
from ssanova.rows.reader import Labels, RawRows, is_missing
from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.threads import Threads
from ssanova.terms.structure import Predictor


@dataclass(frozen=True)
class Rows:
    """`points[v, i]` is u or a level's code. For least squares `response` is centred and scaled, and has no `offset`.

    `series` is as in `RawRows`. Where the fit has changed the weights, `prior_weights` are the user's.
    """

    points: Floats
    response: Floats
    weights: Floats
    offset: Floats | None = None
    series: Ints | None = None
    prior_weights: Floats | None = None

    def __len__(self) -> int:
        return len(self.response)

    @property
    def user_weights(self) -> Floats:
        return self.weights if self.prior_weights is None else self.prior_weights

    def take(self, rows: Ints | slice) -> "Rows":
        parts: list[Any] = [one if one is None else np.ascontiguousarray(one[..., rows]) for one in vars(self).values()]
        return Rows(*parts)

    @classmethod
    def concatenate(cls, parts: Sequence["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        joined: list[Any] = [None if arrays[0] is None else np.concatenate(arrays, axis=-1) for arrays in fields]
        return cls(*joined)


def row_hashes(values: Floats, hashes: Ints | None = None) -> Ints:
    """A number for each column of `values` that is equal for equal ones. It can go on from other values' `hashes`."""
    mixed = np.zeros(values.shape[1], np.uint64) if hashes is None else hashes.astype(np.uint64)
    for row in values:
        mixed ^= (row + 0.0).view(np.uint64)
        mixed ^= mixed >> np.uint64(32)
        mixed *= np.uint64(0x5851_F42D_4C95_7F2D)
        mixed ^= mixed >> np.uint64(29)
    return mixed.view(np.int64)


@dataclass(frozen=True)
class Encoding:
    """From the data's units to `Rows`. `sources` gives each predictor's place in `RawRows.values`."""

    predictors: tuple[Predictor, ...]
    sources: tuple[int, ...]
    centre: float
    scale: float
    _kept: dict[int, Rows] = field(default_factory=dict, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Encoding, (self.predictors, self.sources, self.centre, self.scale)

    def encode(self, raw: RawRows, threads: Threads) -> Rows:
        points = np.empty((len(self.predictors), len(raw)))

        def fill(variable: int) -> None:
            predictor, values = self.predictors[variable], raw.values[self.sources[variable]]
            if predictor.is_indicator:
                points[variable] = is_missing(values)
            elif isinstance(values, Labels):
                np.take(values.book.codes(predictor), values.places, out=points[variable], mode="clip")
            else:
                filled = np.nan_to_num(values, nan=predictor.fill or 0.0) if predictor.has_missing else values
                predictor.to_unit(filled, points[variable])

        threads.map(fill, range(len(points)))
        weights = np.ones(len(raw)) if raw.weights is None else np.array(raw.weights)
        return Rows(points, (raw.response - self.centre) / self.scale, weights, raw.offset, raw.series)

    def stream(self, partition: Partition) -> Iterator[Rows]:
        """Where the partition keeps its rows and a fit makes many passes, they are encoded once."""
        keeps = partition.is_kept and not partition.plan.options.is_least_squares
        for chunk in partition.chunks():
            if len(chunk.rows):
                rows = self._kept.get(chunk.start) or self.encode(chunk.rows, partition.threads)
                yield self._kept.setdefault(chunk.start, rows) if keeps else rows

"""One step's working responses and weights, made from the rows as they stream past."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add

import numpy as np

from ssanova.families import ResponseFamily
from ssanova.rows.encoding import Rows
from ssanova.rows.sources import RowSource
from ssanova.runtime.arrays import Floats
from ssanova.runtime.cluster import Value
from ssanova.runtime.threads import Threads

# A block's arrays stay in the cache between NumPy's operations.
_BLOCK = 32_768
# A probability within this of 0 or 1 counts as having reached it.
_CERTAIN = 1e-7


@dataclass(frozen=True)
class Sums:
    """Over some rows, at one η. `pearson` is the working problem's residual sum of squares there.

    `null` holds the deviance at the constant `centre`, with its score and information. `parameter` is the family's
    `parameter_sums`, and `n_certain` counts the rows whose variance has all but vanished.
    """

    deviance: float
    pearson: float
    null: Floats
    parameter: Floats
    n_certain: int

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(*(own + theirs for own, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def misfit(self) -> float:
        """−2 log likelihood, up to a constant."""
        return self.deviance + float(self.parameter[0])

    @property
    def null_deviance(self) -> float:
        deviance, score, information = self.null
        return float(deviance - score**2 / information)


@dataclass(frozen=True)
class Working:
    """The rows at η = centre + function + offset. Without one, μ is halfway from each response to the centre's."""

    family: ResponseFamily
    centre: float
    function: Callable[[Floats], Floats] | None
    with_null: bool = False
    least_weight: float = 0.0

    def rows(self, rows: Rows, threads: Threads) -> tuple[Rows, Sums]:
        found = replace(rows, response=np.empty(len(rows)), weights=np.empty(len(rows)), offset=None)

        def fill(start: int) -> Sums:
            own = slice(start, start + _BLOCK)
            with np.errstate(over="ignore", invalid="ignore"):
                return self._fill(rows, own, found)

        sums = reduce(add, threads.map(fill, range(0, len(rows), _BLOCK)))
        return replace(found, prior_weights=rows.weights), sums

    def _fill(self, rows: Rows, own: slice, out: Rows) -> Sums:
        family, response, weights = self.family, rows.response[own], rows.weights[own]
        base = np.full(len(response), self.centre) if rows.offset is None else self.centre + rows.offset[own]
        if self.function is None:
            values = family.link.forward((np.maximum(response, 0) + family.link.mean(base)) / 2) - base
        else:
            values = self.function(np.ascontiguousarray(rows.points[:, own]))
        at = family.linearise(response, base + values, self.least_weight)
        np.add(values, at.residuals, out=out.response[own])
        np.multiply(weights, at.weights, out=out.weights[own])
        null = np.zeros(3)
        if self.with_null:
            flat = family.linearise(response, base)
            null[:] = weights @ flat.deviances, weights @ (flat.weights * flat.residuals), weights @ flat.weights
        return Sums(
            float(weights @ at.deviances),
            float(out.weights[own] @ at.residuals**2),
            null,
            family.parameter_sums(response, at.mean, weights),
            int(np.count_nonzero(np.abs(at.mean - 0.5) > 0.5 - _CERTAIN)) if family.separates else 0,
        )


class WorkingRows:
    """A source of working rows, which keeps the sums of its last pass."""

    def __init__(self, source: RowSource, working: Working) -> None:
        self._source, self._working = source, working
        self._sums: Sums | None = None
        self.n = source.n

    def over_rows(
        self, function: Callable[[Iterable[Rows], Threads], Value], merge: Callable[[Value, Value], Value]
    ) -> Value:
        working = self._working

        def of_partition(chunks: Iterable[Rows], threads: Threads) -> tuple[Value, Sums]:
            parts: list[Sums] = []

            def stream() -> Iterator[Rows]:
                for chunk in chunks:
                    rows, sums = working.rows(chunk, threads)
                    parts.append(sums)
                    yield rows

            return function(stream(), threads), reduce(add, parts)

        value, self._sums = self._source.over_rows(of_partition, lambda a, b: (merge(a[0], b[0]), a[1] + b[1]))
        return value

    @property
    def sums(self) -> Sums:
        if self._sums is None:
            self.over_rows(lambda chunks, _: sum(map(len, chunks)), add)
        assert self._sums is not None
        return self._sums


def deviances_along(
    source: RowSource,
    family: ResponseFamily,
    centre: float,
    start: Callable[[Floats], Floats],
    end: Callable[[Floats], Floats],
    lengths: Sequence[float],
) -> Floats:
    """The deviance at those shares of the way from one function to another."""

    def of_block(rows: Rows, first: int) -> Floats:
        block = rows.take(slice(first, first + _BLOCK))
        values = start(block.points)
        eta, change = centre + values + (0.0 if block.offset is None else block.offset), end(block.points) - values
        with np.errstate(over="ignore", invalid="ignore"):
            return np.array(
                [block.weights @ family.deviances_at(block.response, eta + one * change) for one in lengths]
            )

    def of_partition(chunks: Iterable[Rows], threads: Threads) -> Floats:
        blocks = (threads.map(partial(of_block, rows), range(0, len(rows), _BLOCK)) for rows in chunks)
        return reduce(add, itertools.chain.from_iterable(blocks))

    return source.over_rows(of_partition, add)

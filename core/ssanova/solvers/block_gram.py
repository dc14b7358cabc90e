"""The Gram of a model whose last columns belong to the levels of one factor."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.threads import Threads
from ssanova.solvers.cross import Cross, times_blocks
from ssanova.solvers.gram import Gram


@dataclass(frozen=True)
class BlockGram(Gram):
    """XᵀWX = [[xx, Cᵀ], [C, B]]. A row has one level, so B is block diagonal, with `blocks[k]` for level k's q columns.

    `xy` covers all columns.
    """

    blocks: Floats
    cross: Cross

    @classmethod
    def combination(cls, factors: Sequence[float], grams: Sequence["BlockGram"]) -> "BlockGram":  # type: ignore[override]
        plain = Gram.combination(factors, grams)
        blocks = np.tensordot(factors, [gram.blocks for gram in grams], 1)
        return cls(plain.xx, plain.xy, plain.yy, plain.n, blocks, Cross.combination(factors, [g.cross for g in grams]))

    def times(self, right: Floats) -> Floats:
        first, last = np.split(right.reshape(len(right), -1), [len(self.xx)])
        top = self.xx @ first + self.cross.transposed_times(last, Threads())
        return np.vstack([top, self.cross.times(first, Threads()) + times_blocks(self.blocks, last)]).reshape(
            right.shape
        )

    def diagonal(self) -> Floats:
        return np.concatenate([self.xx.diagonal(), self.blocks.diagonal(axis1=1, axis2=2).ravel()])

    def take(self, columns: Ints) -> Gram:
        """In rising order, and the same ones of every level."""
        first, last = columns[columns < len(self.xx)], columns[columns >= len(self.xx)] - len(self.xx)
        xx, own = self.xx[np.ix_(first, first)], last[last < self.blocks.shape[1]]
        if not len(last):
            return Gram(xx, self.xy[columns], self.yy, self.n)
        blocks = np.ascontiguousarray(self.blocks[:, own[:, None], own])
        return BlockGram(xx, self.xy[columns], self.yy, self.n, blocks, self.cross.take(last, first))

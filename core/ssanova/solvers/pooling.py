"""REML for a great many levels of one column each, at a cost that does not grow with them.

Levels of equal weight are shrunk alike, so the criterion depends on their cross-products only through the sum of their
outer products. A root of that sum, with as many rows as it has columns, stands in for them all. Weights that differ by
a few percent count as equal, which moves the optimum by about a hundredth of its standard error.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.threads import Threads
from ssanova.solvers.block_gram import BlockGram
from ssanova.solvers.criteria import Reml
from ssanova.solvers.cross import Cross
from ssanova.solvers.elimination import BlockRidge
from ssanova.solvers.ridge import Ridge, Solution

_CLASS_WIDTH = 0.04
# Pooling costs about one step of the search, so it must leave no more than this share of the levels.
_WORTH = 0.25
_BAND_LEVELS = 2048


@dataclass(frozen=True)
class PooledReml(Reml):
    """A level that the stand-ins leave out adds only log(1 + weight / penalty). There are `counts` of each weight."""

    weights: Floats
    counts: Ints

    def value(self, solution: Solution) -> float:
        return super().value(solution) + float(self.counts @ np.log1p(self.weights / solution.penalty[-1]))

    def derivatives(self, solution: Solution) -> tuple[Floats, Floats]:
        gradient, hessian = super().derivatives(solution)
        group, edf = solution.ridge.groups[-1], self.weights / (self.weights + solution.penalty[-1])
        gradient[group] -= self.counts @ edf
        hessian[group, group] += self.counts @ (edf * (1 - edf))
        return gradient, hessian


def pooled(ridge: Ridge) -> tuple[Ridge, Reml] | None:
    """A smaller problem with the same REML, if there is one."""
    gram = ridge.gram
    if not isinstance(gram, BlockGram) or gram.blocks.shape[1] > 1 or gram.cross.dense.shape[1] < len(gram.xx):
        return None
    weights, size = gram.blocks[:, 0, 0], len(gram.xx)
    levels = np.flatnonzero(weights > 1e-30 * weights.max())
    classes = np.rint(np.log(weights[levels] / weights.max()) / _CLASS_WIDTH).astype(np.int16)
    order = np.argsort(classes, kind="stable")
    members = np.split(levels[order], np.flatnonzero(np.diff(classes[order])) + 1)
    if len(members) * (size + 1) > _WORTH * len(weights):
        return None
    means = np.array([weights[one].mean() for one in members])
    rows = np.vstack(ridge.threads.map(partial(_root, gram, ridge.threads), members))
    blocks = means.repeat(size + 1)
    rows *= np.sqrt(blocks)[:, None]
    cross = Cross(np.ascontiguousarray(rows[:, :-1]), csr_array((len(rows), size)))
    small = BlockGram(gram.xx, np.append(gram.xy[:size], rows[:, -1]), gram.yy, gram.n, blocks[:, None, None], cross)
    groups = np.append(ridge.groups[:size], np.full(len(rows), ridge.groups[-1]))
    criterion = PooledReml(means, np.array(list(map(len, members))) - size - 1)
    return BlockRidge(small, groups, ridge.threads, ridge.dispersion), criterion


def _root(gram: BlockGram, threads: Threads, levels: Ints) -> Floats:
    """R, where RᵀR sums ccᵀ / weight over these levels, and c ends with the response's product."""
    size = len(gram.xx)
    total = np.zeros((size + 1, size + 1))
    for top in range(0, len(levels), _BAND_LEVELS):
        threads.tick()
        own = levels[top : top + _BAND_LEVELS]
        roots, rows = gram.blocks[own, 0, 0] ** -0.5, gram.cross.dense.take(own, axis=0)
        rows *= roots[:, None]
        response = gram.xy[size + own] * roots
        total[:size, :size] += rows.T @ rows
        total[size] += np.append(response @ rows, response @ response)
    scale = np.sqrt(total.diagonal()) + 1e-150
    values, vectors = np.linalg.eigh(total / scale / scale[:, None])
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * scale

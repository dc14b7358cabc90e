"""Penalised least squares with a factor's levels eliminated, as in lme4 and MixedModels.jl.

H = [[A, Cᵀ], [C, D]], where D is block diagonal. Only the Schur complement A − CᵀD⁻¹C is factorised. With V its inverse
and E = D⁻¹C, the inverse of H is [[V, −VEᵀ], [−EV, D⁻¹ + EVEᵀ]], and is never formed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ssanova.runtime.arrays import Floats, Ints
from ssanova.runtime.compiler import compiled
from ssanova.runtime.threads import Threads
from ssanova.solvers import dense
from ssanova.solvers.block_gram import BlockGram
from ssanova.solvers.cross import Cross, times_blocks
from ssanova.solvers.gram import Gram
from ssanova.solvers.ridge import Ridge, Solution


def ridge_of(gram: Gram, groups: Ints, threads: Threads | None = None, dispersion: float | None = None) -> Ridge:
    return (BlockRidge if isinstance(gram, BlockGram) else Ridge)(gram, groups, threads, dispersion)


class BlockRidge(Ridge):
    """All vectors cover the levels' columns too, which are all penalised, and are not scaled."""

    gram: BlockGram

    def solve(self, log_ratios: Floats) -> "BlockSolution":
        penalty, size = self.penalty(log_ratios), len(self.xx)
        roots, inverses, log_determinant = _inverted(self.gram.blocks, penalty[size : size + self.gram.blocks.shape[1]])
        factor = self._factorised(self.xx - self.scaled(self.gram.cross.gram(roots, self.threads)), penalty[:size])
        return BlockSolution(self, log_ratios, penalty, factor, inverses, log_determinant)

    def scaled(self, matrix: Floats) -> Floats:
        """In place, on both sides."""
        matrix *= self.scale[: len(matrix)]
        matrix *= self.scale[: len(matrix), None]
        return matrix


class BlockSolution(Solution):
    """`inverse` is V, and `inverses` holds the blocks of D⁻¹."""

    ridge: BlockRidge

    def __init__(
        self,
        ridge: BlockRidge,
        log_ratios: Floats,
        penalty: Floats,
        factor: Floats,
        inverses: Floats,
        log_determinant: float,
    ) -> None:
        self.inverses = inverses
        self._own = slice(len(factor), len(factor) + inverses.shape[1])
        super().__init__(ridge, log_ratios, penalty, factor)
        self.log_determinant += log_determinant

    def times_inverse(self, right: Floats) -> Floats:
        return self._through(self.inverse.__matmul__, right)

    @cached_property
    def shrinkage(self) -> Floats:
        own = (self.inverses + self._spill).diagonal(axis1=1, axis2=2)
        return self.penalty * np.concatenate([self.inverse.diagonal(), own.ravel()])

    @cached_property
    def pair_traces(self) -> Floats:
        """With M_δ = EᵀS_δE, a pair of the levels' subspaces has tr(VM_δVM_γ) beside what the diagonal blocks give."""
        ridge, inverse, inverses, size = self.ridge, self.inverse, self.inverses, len(self.inverse)
        prices, groups = self.penalty[self._own], ridge.groups[self._own]
        members = (groups[:, None] == np.arange(self.n_groups)) * prices[:, None]
        traces = self._traces_with(inverse)
        traces += members.T @ np.einsum("kab,kab->ab", inverses, inverses + 2 * self._spill) @ members
        turned: dict[int, Floats] = {}
        for group in np.unique(groups).tolist():
            roots = np.sqrt(prices[groups == group])[:, None] * inverses[:, groups == group]
            pulled = ridge.scaled(ridge.gram.cross.gram(roots, ridge.threads))
            own = turned[group] = dense.product(inverse, pulled, ridge.threads)
            on_dense = self.penalty[:size] * np.einsum("ij,ij->i", own, inverse)
            with_others = np.bincount(ridge.groups[:size] + 1, on_dense, self.n_groups + 1)[1:]
            for other, theirs in turned.items():
                with_others[other] = np.einsum("ij,ji->", own, theirs) / (1 + (other == group))
            traces[group] += with_others
            traces[:, group] += with_others
        return traces

    def triple_traces(self) -> Floats:
        """Roughly, which is enough for a Hessian: those of the levels' subspaces are as if their columns were apart."""
        traces, pairs, shrinkage = super().triple_traces(), self.pair_traces, self.shrinkage
        ratios = self.by_group(shrinkage**3) / np.maximum(self.by_group(shrinkage**2), 1e-300)
        for group in np.unique(self.ridge.groups[self._own]):
            traces[group] = traces[:, group] = ratios[group] * pairs[group]
        return traces

    def covariance(self) -> Floats:
        """That of the columns before the levels'."""
        ridge, size = self.ridge, len(self.inverse)
        whole = np.zeros((size + len(ridge.aliased),) * 2)
        whole[np.ix_(ridge.kept[:size], ridge.kept[:size])] = ridge.scaled(self.inverse.copy())
        return whole

    def _solve(self, factor: Floats) -> Floats:
        return self._through(partial(dense.solve, factor), self.ridge.xy[:, None])[:, 0]

    def _through(self, solve: Callable[[Floats], Floats], right: Floats) -> Floats:
        ridge, size = self.ridge, self._own.start
        scale, right = ridge.scale[:size, None], right / ridge.scale[:, None]
        found = _eliminated(
            ridge.gram.cross, self.inverses, lambda one: scale * solve(scale * one), right, ridge.threads
        )
        found[:size] /= scale
        return found

    @cached_property
    def _spill(self) -> Floats:
        """The diagonal blocks of EVEᵀ."""
        ridge, inverses = self.ridge, self.inverses
        forms = ridge.gram.cross.forms(ridge.scaled(self.inverse.copy()), inverses.shape[1], ridge.threads)
        return inverses**2 * forms if inverses.shape[1] == 1 else inverses @ forms @ inverses


@dataclass(frozen=True)
class BlockCovariance:
    """H⁻¹ in its parts, for a Gram's own columns."""

    cross: Cross
    inverses: Floats
    dense: Floats

    @classmethod
    def of(cls, gram: BlockGram, groups: Ints, log_ratios: Floats) -> "BlockCovariance":
        solution = BlockRidge(gram, groups).solve(log_ratios)
        return cls(gram.cross, solution.inverses, solution.covariance())

    def times(self, right: Floats) -> Floats:
        return _eliminated(self.cross, self.inverses, self.dense.__matmul__, right[:, None], Threads())[:, 0]

    def forms(self, first: Floats, columns: Ints, values: Floats, levels: Ints, own: Floats) -> Floats:
        """xᵀH⁻¹x for rows x with `first` in the first columns, `values` in some `columns`, and `own` in a level's."""
        rows = np.zeros((len(first), self.cross.dense.shape[1]))
        rows[:, : first.shape[1]] = first
        parts = self.inverses, self.cross.dense, *self._compressed, self.dense
        found = _reduce_rows(rows, columns, values, levels, own, *parts)
        return found + np.einsum("ij,ij->i", rows @ self._corner, rows)

    @cached_property
    def _compressed(self) -> tuple[Ints, Ints, Floats]:
        return self.cross.compressed

    @cached_property
    def _corner(self) -> Floats:
        width = self.cross.dense.shape[1]
        return np.ascontiguousarray(self.dense[:width, :width])


def _eliminated(
    cross: Cross, inverses: Floats, solve: Callable[[Floats], Floats], right: Floats, threads: Threads
) -> Floats:
    """H⁻¹·right, where `solve` applies V."""
    first, last = np.split(right, [cross.sparse.shape[1]])
    top = solve(first - cross.transposed_times(times_blocks(inverses, last), threads))
    return np.vstack([top, times_blocks(inverses, last - cross.times(top, threads))])


@compiled
def _inverted(blocks: Floats, penalty: Floats) -> tuple[Floats, Floats, float]:
    """For each block plus the penalty, D = LLᵀ: L⁻¹ and D⁻¹. And log|D| of them all."""
    q = len(penalty)
    roots, inverses, lower, total = np.zeros(blocks.shape), np.zeros(blocks.shape), np.zeros((q, q)), 0.0
    for k in range(len(blocks)):
        for a in range(q):
            for b in range(a + 1):
                rest = blocks[k, a, b]
                for c in range(b):
                    rest -= lower[a, c] * lower[b, c]
                # A level with few rows has a singular block, whose rounding error may exceed a small penalty.
                least = 1e-13 * blocks[k, a, a]
                lower[a, b] = np.sqrt(max(rest, least) + penalty[a]) if a == b else rest / lower[b, b]
            total += 2 * np.log(lower[a, a])
            for b in range(a + 1):
                rest = 1.0 * (a == b)
                for c in range(b, a):
                    rest -= lower[a, c] * roots[k, c, b]
                roots[k, a, b] = rest / lower[a, a]
            for b in range(a + 1):
                for c in range(a + 1):
                    inverses[k, b, c] += roots[k, a, b] * roots[k, a, c]
    return roots, inverses, total


@compiled
def _reduce_rows(
    rows: Floats,
    columns: Ints,
    values: Floats,
    levels: Ints,
    own: Floats,
    inverses: Floats,
    cross: Floats,
    starts: Ints,
    indices: Ints,
    entries: Floats,
    covariance: Floats,
) -> Floats:
    """Each row becomes u = x − Eᵀz in its dense part. The result is zᵀD⁻¹z, plus what the sparse part adds to uᵀVu."""
    q, given, out = own.shape[1], columns.shape[1], np.zeros(len(rows))
    for row in range(len(rows)):
        level = levels[row]
        count = given + (starts[level * q + q] - starts[level * q] if level >= 0 else 0)
        where, amounts = np.empty(count, np.int64), np.empty(count)
        where[:given], amounts[:given], count = columns[row], values[row], given
        for a in range(q if level >= 0 else 0):
            pull, line = 0.0, level * q + a
            for b in range(q):
                pull += inverses[level, a, b] * own[row, b]
            out[row] += pull * own[row, a]
            for column in range(rows.shape[1]):
                rows[row, column] -= pull * cross[line, column]
            for at in range(starts[line], starts[line + 1]):
                where[count], amounts[count] = indices[at], -pull * entries[at]
                count += 1
        for i in range(count):
            total, beside = 0.0, covariance[where[i]]
            for column in range(rows.shape[1]):
                total += 2 * beside[column] * rows[row, column]
            for j in range(count):
                total += beside[np.uint64(where[j])] * amounts[j]
            out[row] += amounts[i] * total
    return out

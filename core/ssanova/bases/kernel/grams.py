"""Two ways from rows to the Gram at some θ. Here X = [null space, Σ_δ X_δ], with X_δ = θ_δ R_δ W."""

from collections.abc import Callable, Iterable
from functools import reduce
from operator import add
from typing import Protocol, TypeVar

import numpy as np

from ssanova.bases.kernel import compiled
from ssanova.bases.kernel.functions import KernelFunctions, whiten
from ssanova.rows.encoding import Rows
from ssanova.runtime.arrays import Floats
from ssanova.runtime.threads import Threads
from ssanova.solvers.gram import Gram

Sum = TypeVar("Sum", Gram, Floats)

_BLOCK = 1024


class GramSource(Protocol):
    def gram(self, theta: Floats, whitening: Floats) -> Gram: ...

    def contract(self, theta: Floats, whitening: Floats, by_x: Floats, by_y: Floats) -> Floats:
        """⟨X_δᵀWX, by_xᵀ⟩ + ⟨X_δᵀWy, by_y⟩ for each δ: all that a derivative in θ needs of the rows."""
        ...


class SumOverRows(Protocol):
    def __call__(self, task: Callable[[Rows], Sum]) -> Sum:
        """The sum of the task's values on small blocks of the rows: all of them, or a subsample."""
        ...


def sum_of_blocks(task: Callable[[Rows], Sum], chunks: Iterable[Rows], threads: Threads) -> Sum:
    """Blocks are worked on side by side and added in order, so the sum does not depend on the threads."""

    def results() -> Iterable[Sum]:
        for rows in chunks:
            blocks = [rows.take(slice(start, start + _BLOCK)) for start in range(0, len(rows), _BLOCK)]
            for start in range(0, len(blocks), 4 * threads.count):
                yield from threads.map(task, blocks[start : start + 4 * threads.count])

    return reduce(add, results())


class Streamed:
    """Each θ costs a pass over the rows, and its derivatives another. Memory does not grow with the subspaces."""

    def __init__(self, functions: KernelFunctions, sum_over_rows: SumOverRows) -> None:
        self._functions = functions
        self._sum_over_rows = sum_over_rows

    def gram(self, theta: Floats, whitening: Floats) -> Gram:
        functions = self._functions

        def task(rows: Rows) -> Gram:
            return Gram.of(functions.features(rows.points, theta, whitening), rows.response, rows.weights)

        return self._sum_over_rows(task)

    def contract(self, theta: Floats, whitening: Floats, by_x: Floats, by_y: Floats) -> Floats:
        functions, left, right = self._functions, whitening @ by_x.T, whitening @ by_y

        def task(rows: Rows) -> Floats:
            matrix = left @ functions.features(rows.points, theta, whitening) + np.outer(right, rows.response)
            return compiled.contract(functions.arrays, rows.points, matrix * rows.weights)

        sums: Floats = self._sum_over_rows(task)
        return theta * sums


class Stacked:
    """One pass makes the Gram of all the R_δ side by side, which then serves every θ.

    Each R_δ is whitened first. Its columns are so nearly collinear that their own Gram would lose the finer directions.
    """

    def __init__(self, functions: KernelFunctions, sum_over_rows: SumOverRows) -> None:
        whitenings = [whiten(penalty) for penalty in functions.penalties]
        self._null = functions.structure.null_size
        self._roots = np.concatenate([w.T @ q for w, q in zip(whitenings, functions.penalties, strict=True)])
        self._groups = np.repeat(np.arange(len(whitenings)), [whitening.shape[1] for whitening in whitenings])

        def task(rows: Rows) -> Gram:
            parts = [w.T @ kernel for w, kernel in zip(whitenings, functions.by_subspace(rows.points), strict=True)]
            return Gram.of(np.concatenate([functions.null(rows.points), *parts]), rows.response, rows.weights)

        self._stack = sum_over_rows(task)
        self._last: tuple[Floats, Floats, Floats] | None = None

    def _project(self, theta: Floats, whitening: Floats) -> tuple[Floats, Floats]:
        """M with X = stack · M, and the stack's Gram times M."""
        if self._last is None or self._last[0] is not whitening:
            null = self._null
            mixing = np.zeros((len(self._stack.xy), null + whitening.shape[1]))
            mixing[:null, :null] = np.eye(null)
            mixing[null:, null:] = theta[self._groups, None] * (self._roots @ whitening)
            self._last = whitening, mixing, self._stack.xx @ mixing
        return self._last[1:]

    def gram(self, theta: Floats, whitening: Floats) -> Gram:
        mixing, half = self._project(theta, whitening)
        return Gram(mixing.T @ half, self._stack.xy @ mixing, self._stack.yy, self._stack.n)

    def contract(self, theta: Floats, whitening: Floats, by_x: Floats, by_y: Floats) -> Floats:
        (mixing, half), null = self._project(theta, whitening), self._null
        pulled = half[null:] @ by_x + np.outer(self._stack.xy[null:], by_y)
        products = np.einsum("ij,ij->i", mixing[null:, null:], pulled)
        return np.bincount(self._groups, products, len(theta)).astype(np.float64)

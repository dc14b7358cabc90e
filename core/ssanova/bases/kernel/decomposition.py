"""The fit term by term. All terms share the basis functions, so this takes a pass of its own."""

import numpy as np

from ssanova.bases.base import Decomposition
from ssanova.bases.kernel import compiled
from ssanova.bases.kernel.functions import KernelFunctions, whiten
from ssanova.bases.kernel.grams import SumOverRows
from ssanova.rows.encoding import Rows
from ssanova.runtime.arrays import Floats
from ssanova.solvers.gram import Gram
from ssanova.solvers.ridge import NULL, Ridge
from ssanova.solvers.significance import Noise, TermEstimate

# Shared among the terms, for a projection to work with.
_SPARE_COLUMNS = 150


def decompose(
    functions: KernelFunctions, theta: Floats, d: Floats, c: Floats, sum_over_rows: SumOverRows
) -> Decomposition:
    """The columns are the null space, each term's own part of the fit, and a few of its smoothest functions."""
    structure = functions.structure
    terms, places = np.unique(np.array([one.term for one in structure.penalised], np.int64), return_inverse=True)
    spare = max(_SPARE_COLUMNS // max(len(terms), 1), 6)
    penalties = (np.tensordot(theta * (places == place), functions.penalties, 1) for place in range(len(terms)))
    mixings = [np.column_stack([c, whiten(penalty)[:, -spare:]]) for penalty in penalties]

    def task(rows: Rows) -> Gram:
        by_term = compiled.kernel_columns(functions.arrays, rows.points, theta, places, len(terms))
        parts = [mixing.T @ kernel for mixing, kernel in zip(mixings, by_term, strict=True)]
        return Gram.of(np.concatenate([functions.null(rows.points), *parts]), rows.response, rows.weights)

    widths = [mixing.shape[1] for mixing in mixings]
    is_fit = np.array([column == 0 for width in widths for column in range(width)], bool)
    return Decomposition.by_column(
        sum_over_rows(task),
        np.array(
            [-1, *(one.term for one in structure.unpenalised), *np.repeat(terms, np.array(widths, np.int64))], np.int64
        ),
        np.concatenate([np.full(len(d), NULL), np.where(is_fit, NULL, 0)]),
        np.concatenate([d, is_fit]),
        len(structure.terms),
    )


def p_values(decomposition: Decomposition, log_ratios: Floats, noise: Noise) -> Floats:
    """Each term is tested on its smoothest functions, under its fitted smoothing, beside the others as they are."""
    terms, groups = decomposition.terms, decomposition.groups
    is_fit = (groups == NULL) & (np.append(groups[1:], NULL) != NULL)

    def of_term(term: int) -> float:
        columns = np.flatnonzero(~is_fit | (terms != term))
        gram, own = decomposition.gram.take(columns), np.flatnonzero(terms[columns] == term)
        solution, square = Ridge(gram, groups[columns]).solve(log_ratios), np.ix_(own, own)
        covariance, sums = solution.covariance()[square], gram.xx[0, own]
        centred = gram.xx[square] - np.outer(sums, sums) / gram.xx[0, 0]
        mean, prices = solution.coefficients()[own], solution.prices()[own]
        return TermEstimate.alone(mean, covariance, prices, lambda: centred).p_value(noise)

    return np.array([of_term(term) for term in range(decomposition.parts.shape[1])])

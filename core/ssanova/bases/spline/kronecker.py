"""Products with T = T₁ ⊗ T₂ ⊗ …, one factor at a time. A result has an axis for the columns of each factor."""

import math
from collections.abc import Sequence

import numpy as np

from ssanova.runtime.arrays import Floats


def products(factors: Sequence[Floats], vector: Floats) -> Floats:
    """Tᵀv."""
    for factor in factors:
        vector = vector.reshape(len(factor), -1).T @ factor
    return vector.reshape([factor.shape[1] for factor in factors])


def diagonal(factors: Sequence[Floats], matrix: Floats) -> Floats:
    """That of TᵀMT."""
    done = 1
    for position, factor in enumerate(factors):
        (size, count), rest = factor.shape, math.prod(map(len, factors[position + 1 :]))
        half = factor.T @ matrix.reshape(done, size, rest * size * rest)
        matrix = np.einsum("dcrjq,jc->dcrq", half.reshape(done, count, rest, size, rest), factor)
        done *= count
    return matrix.reshape([factor.shape[1] for factor in factors])

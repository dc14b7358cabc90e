"""How many knots each term's margins get."""

import math
from collections.abc import Sequence

from ssanova.errors import LimitError
from ssanova.kernels import SMOOTH, Factor
from ssanova.limits import Limits
from ssanova.structure import Structure

# By the number of smooth variables in a term: (knots at n = 10,000, the fewest, the most).
_KNOTS = {1: (38, 8, 80), 2: (15, 5, 24), 3: (6, 3, 9), 4: (3, 2, 4)}
# Default knots shrink until the raw Gram has about this many columns.
_RAW_BUDGET = 5000


def knot_counts(
    structure: Structure, n: int, distinct: Sequence[int], requested: Sequence[int] | None, limits: Limits
) -> list[int]:
    """The knots a margin for each term. `requested` goes by the term's order, and the default follows it."""
    kernels = [predictor.kernel for predictor in structure.predictors]

    def count(term: tuple[int, ...], shrink: float) -> int:
        if requested and len(term) <= len(requested):
            return requested[len(term) - 1]
        smooth = max(sum(SMOOTH in kernels[variable].parts for variable in term), 1)
        usual, fewest, most = _KNOTS[smooth]
        # Each level of a factor has a curve of its own, and a share of the rows.
        curves = math.prod(kernel.size - 1 for variable in term if isinstance(kernel := kernels[variable], Factor))
        grown = usual * (max(n / curves, 1000) / 10_000) ** (1 / (4 + smooth))
        return max(round(min(grown, most) * shrink ** (1 / smooth)), fewest)

    def size(term: tuple[int, ...], knots: int) -> int:
        total = 1
        for variable in term:
            kernel = kernels[variable]
            if isinstance(kernel, Factor):
                total *= kernel.size
            else:
                total *= min(knots, distinct[variable]) + kernel.degree - 1 if SMOOTH in kernel.parts else 2
        return total

    for step in range(16):
        counts = [count(term, 0.85**step) for term in structure.terms]
        sizes = [size(term, knots) for term, knots in zip(structure.terms, counts, strict=True)]
        if sum(sizes) <= _RAW_BUDGET:
            break
    if sum(sizes) > limits.coefficients:
        largest = structure.term_labels[sizes.index(max(sizes))]
        raise LimitError(
            "too_many_coefficients",
            f"The model needs {sum(sizes):,} coefficients, and the limit on coefficients is {limits.coefficients:,}. "
            f"Its largest term is `{largest}`, with {max(sizes):,}. Use fewer terms, levels or `knots`.",
        )
    return counts

"""How many knots each term's margins get."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence

from ssanova.kernels import SMOOTH, Factor
from ssanova.terms.structure import Structure

# By the number of smooth variables in a term: (knots at n = 10,000, the fewest, the most).
_KNOTS = {1: (34, 8, 48), 2: (15, 5, 17), 3: (6, 3, 9), 4: (3, 2, 4)}
# The main effects of a small model can afford more: so many, shared among its terms.
_SHARED_KNOTS, _MOST_KNOTS = 150, 80
_SHARED_COLUMNS = 700
# Default knots shrink until the raw Gram has about this many columns.
_RAW_BUDGET = 6000
# They also shrink until groupings' sums have so many values, but for that only to two fifths: about 20 knots a curve.
_COPIES_BUDGET, _COPIES_STEPS = 1 << 24, 6
# With the default knots, the solver keeps at most so many features beside those of the factors.
FEATURES = 1300


def knot_counts(
    structure: Structure, n: int, distinct: Sequence[int], requested: Sequence[int] | None, copies: int = 0
) -> tuple[list[int], list[int]]:
    """Each term's knots per variable, and its raw columns. `requested` goes by order, and the default follows it.

    The formula's `k` goes before both, and is in the columns alone. Groupings keep so many `copies` of the raw columns'
    sums, one for each feature of each level.
    """
    kernels = [predictor.kernel for predictor in structure.predictors]

    def smooth_variables(term: tuple[int, ...]) -> int:
        return max(sum(SMOOTH in kernels[variable].parts for variable in term), 1)

    kinds = Counter(map(smooth_variables, structure.terms))

    def count(term: tuple[int, ...], shrink: float) -> int:
        if requested and len(term) <= len(requested):
            return requested[len(term) - 1]
        smooth = smooth_variables(term)
        usual, fewest, most = _KNOTS[smooth]
        # Each level of a factor has a curve of its own, and a share of the rows.
        curves = math.prod(kernel.size - 1 for variable in term if isinstance(kernel := kernels[variable], Factor))
        grown = usual * (max(n / curves, 1000) / 10_000) ** (1 / (4 + smooth))
        # The pass slows as the Gram outgrows the cache, so many terms of one kind share a budget.
        grown = min(grown, most, max((_SHARED_COLUMNS / kinds[smooth]) ** (1 / smooth) - 2, 0.6 * usual))
        if smooth == 1 and curves == 1:
            grown = max(grown, min(_SHARED_KNOTS / len(structure.terms), _MOST_KNOTS))
        return max(round(grown * shrink ** (1 / smooth)), fewest)

    def size(index: int, usual: int) -> int:
        term, own, total = structure.terms[index], structure.own_knots(index), 1
        for variable in term:
            kernel, knots = kernels[variable], own.get(variable, usual)
            if isinstance(kernel, Factor):
                total *= kernel.size
            else:
                # The domain's ends may be knots too.
                ends = 2 * (structure.role(variable, term) != "interaction")
                total *= min(knots, distinct[variable]) + ends + kernel.degree - 1 if SMOOTH in kernel.parts else 2
        return total

    for step in range(16):
        counts = [count(term, 0.85**step) for term in structure.terms]
        sizes = list(itertools.starmap(size, enumerate(counts)))
        if sum(sizes) <= _RAW_BUDGET and (copies * sum(sizes) <= _COPIES_BUDGET or step >= _COPIES_STEPS):
            break
    return counts, sizes

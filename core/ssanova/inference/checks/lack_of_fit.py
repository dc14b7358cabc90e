"""Signal that is left in the residuals: detail finer than a term's basis, or a lower-order term that is missing."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ssanova.bases.base import SolvedFit
from ssanova.errors import Notice
from ssanova.inference.checks.residuals import BITS, Residuals, intraclass_correlation
from ssanova.inference.warnings import listed
from ssanova.kernels import SMOOTH
from ssanova.options import FitOptions
from ssanova.rows.training import TrainingSet
from ssanova.runtime.threads import Threads
from ssanova.terms.structure import Structure

# Finer bins must explain this share of the residuals' variance, about 2.5% of the RMSE, with this z-score.
_SHARE, _Z = 0.05, 4.0
# By the number of numeric variables: how many bits of each one's bins make the cells, from coarse to fine.
_RESOLUTIONS = {0: (0,), 1: (3, 6, BITS), 2: (2, 4, 6), 3: (2, 3, 4), 4: (2, 3)}
_MOST_CELLS = 65_521
# A cycle's power must be so many times the median of the frequencies around it, so that red noise is not taken for one.
_PEAK, _AROUND = 60.0, 16


@dataclass(frozen=True)
class LackOfFit:
    """`is_most` says that missed signal is much of the residuals, and `is_named` that a cycle or a missing term is."""

    notices: list[Notice]
    is_most: bool
    is_named: bool


def lack_of_fit(
    options: FitOptions,
    training: TrainingSet,
    fit: SolvedFit,
    residuals: Residuals,
    serial: Collection[int],
    threads: Threads,
) -> LackOfFit:
    """Along the `serial` variables the errors are correlated, which looks like detail in bins, but not like a cycle."""
    structure = training.structure
    incomplete = {term: margins for term in range(len(structure.terms)) if (margins := structure.missing_margins(term))}
    coarse = _coarse_terms(training, fit) if options.selector.looks_at_data else []
    binned = {structure.terms[term] for term in coarse if not any(one in serial for one in structure.terms[term])}
    tested = sorted(binned.union(*incomplete.values()))
    shares = dict(zip(tested, threads.map(lambda one: _explained(structure, residuals, one), tested), strict=True))

    def own_share(variables: tuple[int, ...]) -> float:
        lower = (
            [share for others, share in shares.items() if set(others) < set(variables)] if len(variables) > 1 else []
        )
        return shares.get(variables, 0.0) - max(lower, default=0.0)

    notices, blamed = [], set()
    for term, margins in incomplete.items():
        if needed := [one for one in margins if own_share(one) > _SHARE and one not in blamed]:
            blamed.update(needed)
            notices.append(_missing_margin(structure, term, needed))
    mains = [term for term in coarse if len(structure.terms[term]) == 1]
    cycles = threads.map(lambda term: _cycle(training, residuals, structure.terms[term][0]), mains)
    strongest = max(zip(cycles, mains, strict=True), default=((0.0, 0.0), 0))
    (cycle_share, frequency), cyclic = strongest
    # A few waves over the range are ordinary detail, which more knots can follow.
    if is_fast := cycle_share > _SHARE and frequency > 12:
        notices.append(_fast_cycle(structure, structure.terms[cyclic][0], frequency, cycle_share))
    elif not blamed and (short := [term for term in coarse if own_share(structure.terms[term]) > _SHARE]):
        notices.append(_used_up(structure, fit, short, max(own_share(structure.terms[term]) for term in short)))
    return LackOfFit(
        notices, max([cycle_share, *shares.values()]) > 0.5, max([is_fast * cycle_share, *map(own_share, blamed)]) > 0.3
    )


def _coarse_terms(training: TrainingSet, fit: SolvedFit) -> list[int]:
    """Those that have a smooth variable with more values than knots. A shape has a warning of its own."""
    structure, distinct = training.structure, training.distinct
    return [
        index
        for index, term in enumerate(structure.terms)
        if structure.term_labels[index] not in fit.shape_costs
        and any(
            SMOOTH in structure.predictors[v].kernel.parts and distinct[v] > (fit.knots[index] if fit.knots else 2)
            for v in term
        )
    ]


def _explained(structure: Structure, residuals: Residuals, variables: Sequence[int]) -> float:
    """The most that the residuals' means in cells of these variables explain, or 0 if that may be chance."""
    sizes = [len(structure.predictors[variable].levels) for variable in variables]
    best = 0.0
    for bits in _RESOLUTIONS[sizes.count(0)]:
        cells, count = np.zeros(len(residuals.values), np.int64), 1
        for variable, size in zip(variables, sizes, strict=True):
            cells *= size or 1 << bits
            cells += residuals.bins[variable] if size else residuals.bins[variable] >> (BITS - bits)
            count *= size or 1 << bits
            if count > _MOST_CELLS:
                # Cells that share a place only weaken the test.
                cells, count = cells % _MOST_CELLS, _MOST_CELLS
        share, z = intraclass_correlation(cells, count, residuals.values)
        best = max(best, share) if z > _Z else best
    return best


def _cycle(training: TrainingSet, residuals: Residuals, variable: int) -> tuple[float, float]:
    """The share of the residuals' variance in their strongest cycle along a variable, and its count over the domain."""
    distinct, values = len(training.distributions[variable].distinct), residuals.values
    size = 1 << min(max(math.ceil(math.log2(8 * distinct)), 8), 15)
    sums = np.bincount((residuals.points[variable] * (size - 1)).astype(np.int64), values, size)
    transform = fft.rfft(sums.astype(np.float32))
    power = transform.real**2 + transform.imag**2
    # On a grid, the aliases of a cycle are as strong as itself.
    peak = int((power > 0.7 * power.max()).argmax())
    peak += int(power[peak : peak + 3].argmax())
    total, strength = float(values @ values), float(power[max(peak - 1, 0) : peak + 2].sum())
    if power[peak] <= (math.log(size) + 8) * total:
        return 0.0, 0.0
    around = (power[max(peak - _AROUND, 0) : max(peak, 1)], power[peak:][:_AROUND])
    if power[peak] < _PEAK * max(float(np.median(side)) for side in around):
        return 0.0, 0.0
    centre = float(np.arange(len(power))[max(peak - 1, 0) : peak + 2] @ power[max(peak - 1, 0) : peak + 2]) / strength
    return min(2 * strength / (len(values) * total), 1.0), centre * (size - 1) / size


def _missing_margin(structure: Structure, term: int, needed: list[tuple[int, ...]]) -> Notice:
    labels = [":".join(structure.predictors[variable].name for variable in one) for one in needed]
    full = " * ".join(structure.predictors[variable].name for variable in structure.terms[term])
    return Notice(
        "missing_margin",
        f"The model has `{structure.term_labels[term]}` without {listed(labels)}, which the data need. Unlike in R, an "
        f"interaction here never includes its lower-order terms. Write `{full}`.",
    )


def _fast_cycle(structure: Structure, variable: int, frequency: float, share: float) -> Notice:
    predictor = structure.predictors[variable]
    period = (predictor.domain[1] - predictor.domain[0]) / frequency
    length = f"{_rounded(period / 3600)} hours" if predictor.column.type == "datetime" else _rounded(period)
    return Notice(
        "basis_used_up",
        f"`{predictor.name}` has a cycle with a period of about {length} that is too fast for its basis, and is "
        f"{share:.0%} of the residual variance. Add the position within the cycle as a `periodic` variable.",
        predictor.name,
    )


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.12g}"


def _used_up(structure: Structure, fit: SolvedFit, terms: list[int], share: float) -> Notice:
    labels = listed([structure.term_labels[term] for term in terms])
    if not fit.knots:
        basis, remedy = "a larger basis", "Raise the basis's `size`, or use the `spline` basis."
    elif any(map(structure.own_knots, terms)):
        basis, remedy = "a larger basis", "Raise `k` in the formula, or leave it out."
    else:
        knots = [
            max((fit.knots[t] for t, term in enumerate(structure.terms) if len(term) == order), default=2)
            for order in range(1, 5)
        ]
        orders = {len(structure.terms[term]) for term in terms}
        more = [count * (4 if order == 1 else 2) if order in orders else count for order, count in enumerate(knots, 1)]
        basis = f"more than its {fit.knots[terms[0]]} knots" if len(terms) == 1 else "more knots"
        remedy = f"Raise the basis's `knots`, for instance to {more[: max(orders)]}."
    return Notice(
        "basis_used_up",
        f"{labels} may need {basis}: finer detail explains about {share:.0%} of the residual variance. {remedy}",
    )

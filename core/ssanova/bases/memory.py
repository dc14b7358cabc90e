"""How large a fit will be, so that one that is too large is refused before it starts.

Memory does not grow with the rows. It grows with the square of the number of coefficients, but only in proportion to
those of the largest grouping. `benchmarks.memory` holds the estimate against measured peaks.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from ssanova.bases.grouped.choice import MANY_LEVELS, grouping_factors, level_width, shared_structure
from ssanova.bases.kernel.basis import STACKED, basis_size
from ssanova.bases.spline.sizing import FEATURES, knot_counts
from ssanova.bases.spline.tabulation import TABLE_ENTRIES
from ssanova.errors import InputError, LimitError
from ssanova.kernels import SMOOTH
from ssanova.options import KernelBasis
from ssanova.rows.partitions import KEPT_BYTES, PARTITION_ROWS
from ssanova.rows.profiles import Range, require_listed
from ssanova.rows.scan import SAMPLE_SIZE, sample_size
from ssanova.solvers.cross import DENSE_SHARE
from ssanova.tables import ColumnSummary
from ssanova.tables.matching import LevelMatcher
from ssanova.tables.summary import COUNTED_LEVELS
from ssanova.terms.planning import Plan
from ssanova.terms.specs import PredictorSpec
from ssanova.terms.structure import Predictor, Structure

# The interpreter with its libraries, and the rows in flight.
_BASE_BYTES = 450 * 2**20
# How many matrices of its own size the solver holds at its peak.
_SOLVER_COPIES = 9
# With a grouping: Grams beside the last one, vectors for each subspace, and blocks for each level.
_GRAM_COPIES, _LEVEL_VECTORS, _BLOCK_COPIES = 2, 8, 10
# A level's name, with its places in dictionaries and hash tables.
_LEVEL_BYTES = 500
# The kernel basis makes a factor's kernel from its root.
_ROOT_COPIES = 4


@dataclass(frozen=True)
class Size:
    """The `coefficients` that are solved for together, the `values` in memory at once, and how to need fewer."""

    coefficients: int
    values: int
    remedy: str


def require_within_limits(
    structure: Structure, n: int, distinct: Sequence[int], plan: Plan, factors: Sequence[int]
) -> None:
    """`distinct` holds how many values each variable takes, and `factors` are the groupings'."""
    size, limits = _size(structure, n, distinct, plan, factors), plan.limits
    if size.coefficients > limits.coefficients:
        raise LimitError(
            "too_many_coefficients",
            f"The model needs {size.coefficients:,} coefficients, and the limit on coefficients is "
            f"{limits.coefficients:,}. {size.remedy}",
        )
    if (needed := needed_bytes(structure, n, distinct, plan, factors)) > limits.memory_bytes:
        raise LimitError(
            "too_much_memory",
            f"The fit would need about {needed / 2**20:,.0f} MiB, and the limit on a fit's memory is "
            f"{limits.memory_bytes / 2**20:,.0f} MiB. {size.remedy}",
        )


def needed_bytes(structure: Structure, n: int, distinct: Sequence[int], plan: Plan, factors: Sequence[int]) -> int:
    """Beside the table itself, if that is in memory."""
    # The rows are kept as they were read and as they were encoded, with their cells.
    kept = min(8 * n * len(plan.columns), KEPT_BYTES) * (1 if plan.options.is_least_squares else 3)
    levels = sum(len(predictor.levels) for predictor in structure.predictors)
    sample = min(n, sample_size(plan, n) if plan.options.search else SAMPLE_SIZE)
    values = _size(structure, n, distinct, plan, factors).values + 8 * len(structure.predictors) * sample
    return _BASE_BYTES + kept + _LEVEL_BYTES * levels + 8 * values


def _size(structure: Structure, n: int, distinct: Sequence[int], plan: Plan, factors: Sequence[int]) -> Size:
    basis = plan.options.basis
    if isinstance(basis, KernelBasis):
        return _kernel_size(structure, n, plan, basis)
    if not factors:
        return _spline_size(structure, n, distinct, plan, basis.knots)
    return _grouped_size(structure, n, distinct, plan, basis.knots, factors)


def _kernel_size(structure: Structure, n: int, plan: Plan, basis: KernelBasis) -> Size:
    q, count = basis_size(basis, n), len(structure.penalised)
    coefficients = q + structure.null_size
    stacked = (count * q if count * q <= STACKED else 0) + structure.null_size
    values = (3 * count + 2 * _SOLVER_COPIES) * q**2 + _SOLVER_COPIES * (stacked**2 + coefficients**2)
    values *= 1 if plan.options.is_least_squares else 2
    of_levels = sum(len(one.levels) * (q + _ROOT_COPIES * len(one.levels)) for one in structure.predictors)
    remedy = f"Lower the basis's `size` from {q:,}, or use fewer terms."
    return Size(
        coefficients, values + of_levels, "Use the `spline` basis for many levels." if of_levels > values else remedy
    )


def _spline_size(
    structure: Structure, n: int, distinct: Sequence[int], plan: Plan, knots: Sequence[int] | None, copies: int = 0
) -> Size:
    sizes = knot_counts(structure, n, distinct, knots, copies)[1]
    coefficients = 1 + sum(sizes)
    smooth = {subspace.term for subspace in structure.penalised if SMOOTH in subspace.parts}
    discrete = sum(size for term, size in enumerate(sizes) if term not in smooth)
    is_whole = knots or structure.sets_knots
    kept = coefficients if is_whole else min(coefficients, FEATURES + discrete)
    # Autocorrelation takes three raw Grams, and then their combination.
    summed = 1 if plan.options.autocorrelation is None else 3
    raw, small = coefficients**2, kept**2
    solving = 2 * coefficients * kept + _SOLVER_COPIES * small + (summed > 1) * (2 * raw + 6 * small)
    # An iteration keeps its last step, in case the next must be halved. So does the model of the spread.
    solving += _iterates(plan) * (2 * raw + 6 * small)
    # Beside the raw Grams stands the solver, and before that those of the next partition.
    values = summed * raw + max(solving, summed * raw * (n > PARTITION_ROWS)) + TABLE_ENTRIES * (n > SAMPLE_SIZE)
    largest, label = max(zip(sizes, structure.term_labels, strict=True), default=(1, "1"))
    remedy = f"Its largest term is `{label}`, with {largest:,} coefficients. Use fewer terms, levels or `knots`."
    return Size(coefficients, values, remedy + _why_dense(structure, plan))


def dense_levels(structure: Structure, n: int, distinct: Sequence[int], factors: Sequence[int]) -> int:
    """The columns of all groupings but the largest, which are solved for together."""
    sizes = (len(structure.predictors[one].levels) * level_width(structure, one, n, distinct, None) for one in factors)
    return sum(sorted(sizes)[:-1])


def _grouped_size(
    structure: Structure,
    n: int,
    distinct: Sequence[int],
    plan: Plan,
    knots: Sequence[int] | None,
    factors: Sequence[int],
) -> Size:
    widths = {factor: level_width(structure, factor, n, distinct, knots) for factor in factors}
    sizes = {factor: len(structure.predictors[factor].levels) * width for factor, width in widths.items()}
    *others, largest = sorted(factors, key=sizes.__getitem__)
    copies, beside = sum(sizes.values()), sum(sizes[other] for other in others)
    shared = _spline_size(shared_structure(structure, factors), n, distinct, plan, knots, copies)
    width, together = shared.coefficients + 3 * len(structure.terms), shared.coefficients + beside
    # A pair of levels takes a value and an index, and a dense cross-product has at most 1 / DENSE_SHARE for each.
    pairs = sum(min(n * widths[a] * widths[b], sizes[a] * sizes[b]) for a, b in itertools.combinations(factors, 2))
    with_largest = min(pairs, sizes[largest] * beside)
    dense = sizes[largest] * beside * (with_largest > DENSE_SHARE * sizes[largest] * beside)
    sums = sum(sizes[one] * (width + widths[one]) for one in factors) + 4 * pairs
    gram = sizes[largest] * (shared.coefficients + widths[largest]) + 4 * with_largest + dense
    vectors = copies * (_LEVEL_VECTORS * (len(structure.penalised) + 2) + _BLOCK_COPIES * widths[largest])
    solving = (
        _GRAM_COPIES * gram + vectors + (_SOLVER_COPIES + 4 + widths[largest]) * (together**2 - shared.coefficients**2)
    )
    held = 1 + _iterates(plan) + (plan.options.spread is not None) + 5 * (plan.options.autocorrelation is not None)
    values = shared.values + held * (sums + gram) + max(solving, held * sums * (n > PARTITION_ROWS))
    names = [f"`{structure.predictors[one].name}`" for one in (largest, *others[::-1])]
    if beside**2 > sizes[largest] * width:
        remedy = (
            f"The levels of {names[0]} cost little, but those of {', '.join(names[1:])} are solved for together, as "
            f"{beside:,} dense columns. Leave one of these factors out, or merge its levels."
        )
    elif shared.values > sums:
        remedy = shared.remedy
    else:
        remedy = (
            f"{names[0]} has {sizes[largest]:,} coefficients, and each takes a number for the other terms' "
            f"{shared.coefficients:,}. Use fewer terms, levels or `knots`."
        )
    return Size(together + widths[largest], values, remedy)


def _iterates(plan: Plan) -> bool:
    return not plan.options.is_least_squares or plan.options.spread is not None


def _why_dense(structure: Structure, plan: Plan) -> str:
    many = {v: one for v, one in enumerate(structure.predictors) if len(one.levels) > MANY_LEVELS}
    many = {v: one for v, one in many.items() if any(v in term for term in structure.terms)}
    for one in many.values():
        if one.type != "nominal":
            return f" Only a `nominal` factor can have many levels, and `{one.name}` is `{one.type}`."
    for term, label in zip(structure.terms, structure.term_labels, strict=True):
        if len(many.keys() & set(term)) > 1:
            return f" `{label}` joins two factors with many levels. Write `interaction()` of the two instead."
    if many and plan.options.autocorrelation is not None:
        return " With `autocorrelation`, only one factor can have many levels, and each level's rows must be together."
    return ""


def _require_usable(plan: Plan, by_name: dict[str, ColumnSummary], n_rows: int) -> None:
    used = [by_name[column.name] for column in plan.columns]
    for summary in (by_name[column.name] for column in plan.transforms.inputs(plan.needed)):
        if summary.n_missing == n_rows:
            raise InputError("no_rows", f"No row can be used: `{summary.name}` is missing in every row.", summary.name)
    if plan.weights is not None and plan.weights.name not in plan.transforms:
        least = by_name[plan.weights.name]
        if isinstance(least.min, float) and least.min < 0:
            raise InputError(
                "negative_weight",
                f"`{least.name}` has a value of {least.min:g}. Weights must be 0 or more.",
                least.name,
            )
    # Where rows may be left out, those that break a rule may be among them.
    if plan.weights is not None or any(summary.n_missing for summary in used):
        return
    for spec in (spec for spec in plan.specs if spec.column.name not in plan.transforms):
        summary = by_name[spec.column.name]
        if spec.levels is not None:
            matcher = LevelMatcher(spec.column, spec.levels)
            require_listed(summary.name, filter(None, map(matcher.match, summary.levels)), spec.levels)
        elif isinstance(summary.min, float) and isinstance(summary.max, float):
            Range.between(summary.min, summary.max).predictor(spec)


def check_from_summary(plan: Plan, summaries: Sequence[ColumnSummary], n_rows: int) -> None:
    """The same checks from a table's summary alone, before any row is read."""
    by_name = {summary.name: summary for summary in summaries}
    _require_usable(plan, by_name, n_rows)
    distinct = [_distinct(spec, plan, by_name, n_rows) for spec in plan.specs]
    predictors = []
    for spec, count in zip(plan.specs, distinct, strict=True):
        if spec.is_factor:
            plan.limits.require_levels(spec.column.name, count)
        kind = spec.type or ("cubic" if count > 2 else "parametric")
        predictors.append(
            Predictor(spec.column, kind, levels=("",) * count if spec.is_factor else (), is_random=spec.is_random)
        )
    for terms in filter(None, (plan.mean, plan.spread)):
        structure = Structure(tuple(predictors), terms.terms, terms.knots)
        require_within_limits(structure, n_rows, distinct, plan, grouping_factors(structure, plan.options))


def _distinct(spec: PredictorSpec, plan: Plan, by_name: dict[str, ColumnSummary], n_rows: int) -> int:
    """A factor whose values were not counted has at least so many levels. The scan will know how many."""
    if spec.column.name in plan.transforms:
        return max(len(spec.levels or ()), 2) if spec.is_factor else n_rows
    summary = by_name[spec.column.name]
    counted = 2 if summary.type == "boolean" else summary.n_levels or summary.n_distinct
    least = 1000 if summary.type == "number" else COUNTED_LEVELS
    return max(len(spec.levels or ()) or counted or (least if spec.is_factor else n_rows - summary.n_missing), 2)

"""How large a fit will be, so that one that is too large is refused before it starts.

Memory does not grow with the rows. It grows with the square of the number of coefficients.
"""

from collections.abc import Sequence

from ssanova.bases.kernel.basis import STACKED, basis_size
from ssanova.bases.spline.sizing import FEATURES, knot_counts
from ssanova.bases.spline.tabulation import TABLE_ENTRIES
from ssanova.errors import InputError, LimitError
from ssanova.kernels import SMOOTH
from ssanova.options import KernelBasis
from ssanova.rows.partitions import PARTITION_ROWS
from ssanova.rows.profiles import Range, require_listed
from ssanova.rows.scan import SAMPLE_SIZE
from ssanova.tables import ColumnSummary
from ssanova.tables.matching import LevelMatcher
from ssanova.terms.planning import Plan
from ssanova.terms.structure import Predictor, Structure

# The interpreter with its libraries, and the rows in flight.
_BASE_BYTES = 450 * 2**20
# How many matrices of its own size the solver holds at its peak.
_SOLVER_COPIES = 9


def require_within_limits(structure: Structure, n: int, distinct: Sequence[int], plan: Plan) -> None:
    """`distinct` holds how many values each variable takes."""
    basis, limits = plan.options.basis, plan.limits
    if isinstance(basis, KernelBasis):
        q, count = basis_size(basis, n), len(structure.penalised)
        coefficients = q + structure.null_size
        stacked = (count * q if count * q <= STACKED else 0) + structure.null_size
        values = (3 * count + 2 * _SOLVER_COPIES) * q**2 + _SOLVER_COPIES * (stacked**2 + coefficients**2)
        values *= 1 if plan.options.is_least_squares else 2
        values += sum(len(predictor.levels) * (q + len(predictor.levels)) for predictor in structure.predictors)
        remedy = f"Lower the basis's `size` from {q:,}, or use fewer terms."
    else:
        sizes = knot_counts(structure, n, distinct, basis.knots)[1]
        coefficients = 1 + sum(sizes)
        smooth = {subspace.term for subspace in structure.penalised if SMOOTH in subspace.parts}
        discrete = sum(size for term, size in enumerate(sizes) if term not in smooth)
        kept = coefficients if basis.knots else min(coefficients, FEATURES + discrete)
        # Autocorrelation takes three raw Grams, and then their combination.
        summed = 1 if plan.options.autocorrelation is None else 3
        raw, small = coefficients**2, kept**2
        solving = 2 * coefficients * kept + _SOLVER_COPIES * small + (summed > 1) * (2 * raw + 6 * small)
        # An iteration keeps its last step, in case the next must be halved. So does the model of the spread.
        solving += (not plan.options.is_least_squares or plan.options.spread is not None) * (2 * raw + 6 * small)
        # Beside the raw Grams stands the solver, and before that those of the next partition.
        values = summed * raw + max(solving, summed * raw * (n > PARTITION_ROWS))
        values += TABLE_ENTRIES * (n > SAMPLE_SIZE)
        largest, label = max(zip(sizes, structure.term_labels, strict=True), default=(1, "1"))
        remedy = f"Its largest term is `{label}`, with {largest:,} coefficients. Use fewer terms, levels or `knots`."
    if coefficients > limits.coefficients:
        raise LimitError(
            "too_many_coefficients",
            f"The model needs {coefficients:,} coefficients, and the limit on coefficients is "
            f"{limits.coefficients:,}. {remedy}",
        )
    needed = _BASE_BYTES + 8 * (values + 8 * len(structure.predictors) * min(n, SAMPLE_SIZE))
    if needed > limits.memory_bytes:
        raise LimitError(
            "too_much_memory",
            f"The fit would need about {needed / 2**20:,.0f} MiB, and the limit on a fit's memory is "
            f"{limits.memory_bytes / 2**20:,.0f} MiB. {remedy}",
        )


def _require_usable(plan: Plan, by_name: dict[str, ColumnSummary], n_rows: int) -> None:
    used = [by_name[column.name] for column in plan.columns]
    for summary in used:
        if summary.n_missing == n_rows:
            raise InputError("no_rows", f"No row can be used: `{summary.name}` is missing in every row.", summary.name)
    if plan.weights is not None:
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
    for spec in plan.specs:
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
    predictors, distinct = [], []
    for spec in plan.specs:
        summary = by_name[spec.column.name]
        counted = 2 if summary.type == "boolean" else summary.n_levels or summary.n_distinct
        # A factor of numbers that were too many to count has over a thousand levels. The scan will know how many.
        guess = 1000 if spec.is_factor and summary.type == "number" else n_rows - summary.n_missing
        distinct.append(max(len(spec.levels or ()) or counted or guess, 2))
        if spec.is_factor:
            plan.limits.require_levels(summary.name, distinct[-1])
        kind = spec.type or ("cubic" if distinct[-1] > 2 else "parametric")
        predictors.append(Predictor(spec.column, kind, levels=("",) * distinct[-1] if spec.is_factor else ()))
    for terms in (plan.terms, plan.spread_terms or ()):
        require_within_limits(Structure(tuple(predictors), terms), n_rows, distinct, plan)

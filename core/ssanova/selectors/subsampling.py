"""What the asympirical selectors share: the size of a subsample, and what to do when the data are too few for one."""

import math
from collections.abc import Sequence

from ssanova.diagnostics import SubsampleRecord
from ssanova.errors import Notice
from ssanova.options import AspAsymptotic, AspRefined, AspUniform, CriterionName
from ssanova.selectors.base import Selection, Task, search_all_rows
from ssanova.solvers.newton import Optimum


def subsample_size(task: Task, alpha: float, requested: int | None = None) -> int:
    """The paper's b = 50 n^¼, grown where the model is too large for so few rows, or where events are rare."""
    pool = task.fitter.pool
    least = math.ceil(alpha * task.fitter.least_rows * pool.gain)
    return max(requested or round(50 * task.training.n**0.25 * pool.gain * pool.enlargement), least)


def too_few_rows(task: Task, size: int) -> bool:
    return 2 * size >= len(task.fitter.pool.rows) * task.fitter.pool.gain


def records(task: Task, sizes: Sequence[int], optima: Sequence[Optimum]) -> list[SubsampleRecord]:
    return [
        SubsampleRecord(size=size, gcv=task.gcv(one.value, size), lambda_over_theta=task.by_label(one.log_ratios))
        for size, one in zip(sizes, optima, strict=True)
    ]


def mostly_converged(optima: Sequence[Optimum]) -> bool:
    """Enough for their median to be sound."""
    return 2 * sum(optimum.converged for optimum in optima) > len(optima)


def select_on_all_rows(task: Task, criterion: CriterionName, alpha: float, size: int) -> Selection:
    optimum = search_all_rows(task, criterion, alpha)
    reason = (
        f"subsamples of {size:,} would save nothing."
        if task.fitter.pool.enlargement == 1
        else "events are too rare for subsamples."
    )
    notice = Notice(
        "selected_on_all_rows",
        f"The smoothing parameters were selected on all {task.training.n:,} rows: " + reason,
    )
    return Selection(optimum.log_ratios, optimum.converged, warnings=(notice,))


def without_subsamples(options: AspRefined | AspUniform | AspAsymptotic, task: Task) -> Selection:
    """For a factor with many levels. `asp-refined` ends on all rows anyway, so only the others warn."""
    optimum = search_all_rows(task, options.criterion if isinstance(options, AspRefined) else "gcv", options.alpha)
    notice = Notice(
        "selected_on_all_rows",
        f"The smoothing parameters were selected on all {task.training.n:,} rows: a subsample has too few rows of each "
        "level of a factor with many.",
    )
    return Selection(
        optimum.log_ratios, optimum.converged, warnings=() if isinstance(options, AspRefined) else (notice,)
    )

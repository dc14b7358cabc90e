"""`asp-u` for the start, then a search on all rows."""

from ssanova.options import AspRefined
from ssanova.selectors.asp_uniform import extrapolate
from ssanova.selectors.base import Selection, Task, search_all_rows
from ssanova.selectors.subsampling import select_on_all_rows, subsample_size, too_few_rows


def select(options: AspRefined, task: Task) -> Selection:
    size = subsample_size(task, options.alpha, options.subsample_size)
    if too_few_rows(task, size):
        return select_on_all_rows(task, options.criterion, options.alpha, size)
    start = extrapolate(options, task, size)
    optimum = search_all_rows(task, options.criterion, options.alpha, start.log_ratios)
    return Selection(optimum.log_ratios, optimum.converged, start.asp)

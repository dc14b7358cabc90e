"""`gcv` and `reml`: every smoothing parameter, on all rows."""

from ssanova.options import FullGcv, FullReml
from ssanova.selectors.base import Selection, Task, search_all_rows


def select(options: FullGcv | FullReml, task: Task) -> Selection:
    optimum = search_all_rows(task, options.method, options.alpha)
    return Selection(optimum.log_ratios, optimum.converged)

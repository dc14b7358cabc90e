"""Gu and Wahba's two-step θ, then GCV over λ alone."""

from ssanova.bases.base import skip_start
from ssanova.options import Skip
from ssanova.selectors.base import Selection, Task


def select(options: Skip, task: Task) -> Selection:
    problem = task.fitter.all_rows()
    with task.monitor.phase("solve"):
        return Selection(skip_start(problem, options.alpha).log_ratios)

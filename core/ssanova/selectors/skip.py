"""Gu and Wahba's two-step θ, then GCV over λ alone."""

from ssanova.bases.base import skip_start
from ssanova.options import Skip
from ssanova.selectors.base import Selection, Task


def select(options: Skip, task: Task) -> Selection:
    return Selection(task.fitter.search(lambda problem, _: skip_start(problem, options.alpha), None, False).log_ratios)

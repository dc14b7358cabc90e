"""Ways to choose the smoothing parameters, one a file."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ssanova.options import AspAsymptotic, AspRefined, AspUniform, Selector
from ssanova.selectors import asp_asymptotic, asp_refined, asp_uniform, fixed, full, order, skip
from ssanova.selectors.base import Selection, Task
from ssanova.selectors.subsampling import without_subsamples

_METHODS: dict[str, Callable[[Any, Task], Selection]] = {
    "asp-refined": asp_refined.select,
    "asp-u": asp_uniform.select,
    "asp-a": asp_asymptotic.select,
    "gcv": full.select,
    "reml": full.select,
    "skip": skip.select,
    "order": order.select,
    "fixed": fixed.select,
}


def select(options: Selector, task: Task) -> Selection:
    if not task.training.structure.penalised:
        return Selection(np.zeros(0))
    if task.fitter.needs_all_rows and isinstance(options, AspRefined | AspUniform | AspAsymptotic):
        return without_subsamples(options, task)
    selection = _METHODS[options.method](options, task)
    if not options.looks_at_data:
        return selection
    with task.monitor.phase("solve"):
        log_ratios, warnings = task.fitter.guard_ties(selection.log_ratios)
    return replace(selection, log_ratios=log_ratios, warnings=selection.warnings + warnings)


__all__ = ["Selection", "Task", "select"]

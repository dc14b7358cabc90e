"""Ways to choose the smoothing parameters, one a file."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ssanova.options import Selector
from ssanova.selectors import asp_refined, asp_uniform
from ssanova.selectors.base import Selection, Task

_METHODS: dict[str, Callable[[Any, Task], Selection]] = {
    "asp-refined": asp_refined.select,
    "asp-u": asp_uniform.select,
}


def select(options: Selector, task: Task) -> Selection:
    if not task.survey.structure.penalised:
        return Selection(np.zeros(0))
    return _METHODS[options.method](options, task)


__all__ = ["Selection", "Task", "select"]

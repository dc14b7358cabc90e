"""Hall's order-based rule: λ = n^(−r/(pr+1)) and every θ = 1, without a look at the data."""

import numpy as np

from ssanova.options import Order
from ssanova.selectors.base import Selection, Task


def select(options: Order, task: Task) -> Selection:
    exponent = options.r / (options.p * options.r + 1)
    return Selection(np.full(len(task.training.structure.penalised), -exponent * np.log(task.training.n)))

"""The caller's own λ and θ."""

import numpy as np

from ssanova.options import Fixed
from ssanova.selectors.base import Selection, Task
from ssanova.terms.planning import require_labels


def select(options: Fixed, task: Task) -> Selection:
    labels = [subspace.label for subspace in task.training.structure.penalised]
    if options.theta is not None:
        require_labels(options.theta, known=labels, needed=labels)
    theta = np.array([options.theta[label] if options.theta else 1.0 for label in labels])
    return Selection(np.log(options.lambda_) - np.log(theta), given=(options.lambda_, theta))

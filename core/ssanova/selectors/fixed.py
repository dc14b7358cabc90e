"""The caller's own λ and θ."""

import numpy as np

from ssanova.options import Fixed
from ssanova.planning import require_labels
from ssanova.selectors.base import Selection, Task


def select(options: Fixed, task: Task) -> Selection:
    labels = [subspace.label for subspace in task.survey.structure.penalised]
    if options.theta is not None:
        require_labels(options.theta, known=labels, needed=labels)
    theta = np.array([options.theta[label] if options.theta else 1.0 for label in labels])
    return Selection(np.log(options.lambda_) - np.log(theta), given=(options.lambda_, theta))

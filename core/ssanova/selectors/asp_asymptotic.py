"""The paper's asymptotic sampling: fit λ_GCV(b) = C·b^(−r/(pr+1)) to subsamples of several sizes."""

import numpy as np
from scipy.optimize import minimize_scalar

from ssanova.diagnostics import AspRecord
from ssanova.options import AspAsymptotic
from ssanova.runtime.arrays import Floats
from ssanova.selectors.base import Selection, Task
from ssanova.selectors.subsampling import mostly_converged, records, select_on_all_rows, subsample_size, too_few_rows
from ssanova.solvers.criteria import Gcv

# r > 1 and 1 ≤ p ≤ 2 allow any exponent strictly between 1/3 and 1, and the data can tell no more than that.
_EXPONENTS = (1 / 3 + 1e-6, 1 - 1e-6)


def select(options: AspAsymptotic, task: Task) -> Selection:
    smallest = subsample_size(task, options.alpha, options.subsample_size)
    sizes = [round(size) for size in np.linspace(smallest, smallest * 120 / 50, options.subsamples)]
    if too_few_rows(task, sizes[-1]):
        return select_on_all_rows(task, "gcv", options.alpha, sizes[-1])
    problems = task.threads.map(lambda index: task.fitter.subsample(task.draw(sizes[index], index)), range(len(sizes)))
    optima = task.threads.map(lambda problem: problem.minimise(Gcv(options.alpha)), problems)
    # The subsamples' λ can be compared only at one θ.
    median = np.median([optimum.log_ratios for optimum in optima], axis=0)
    rescaled = task.threads.map(lambda problem: problem.minimise_lambda(options.alpha, median), problems)

    lambdas = np.exp([optimum.log_ratios[0] - median[0] for optimum in rescaled])
    constant, exponent = power_law(np.array(sizes, float), lambdas)
    log_ratios = median + np.log(constant) - exponent * np.log(task.training.n)
    record = AspRecord(
        b=smallest,
        r=None,
        p=None,
        exponent=exponent,
        p_scores=None,
        subsamples=records(task, sizes, rescaled),
        lambda_over_theta=task.by_label(log_ratios),
    )
    return Selection(log_ratios, mostly_converged(optima), record)


def power_law(sizes: Floats, lambdas: Floats) -> tuple[float, float]:
    """C and e that minimise Σ(λ − C·b^(−e))², on the raw scale as in the paper."""

    def constant(exponent: float) -> float:
        shape = sizes**-exponent
        return float(shape @ lambdas / (shape @ shape))

    def misfit(exponent: float) -> float:
        return float((((lambdas - constant(exponent) * sizes**-exponent) / lambdas.max()) ** 2).sum())

    exponent = float(minimize_scalar(misfit, bounds=_EXPONENTS, method="bounded").x)
    return constant(exponent), exponent

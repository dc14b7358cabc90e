"""Algorithm 1 of Sun, Zhong and Ma: λ(n) = λ_GCV(b) · (n/b)^(−r/(pr+1)), and θ(n) = θ_GCV(b)."""

import math

import numpy as np

from ssanova.diagnostics import AspRecord
from ssanova.options import AspRefined, AspUniform
from ssanova.selectors.base import Selection, Task
from ssanova.selectors.subsampling import mostly_converged, records, select_on_all_rows, subsample_size, too_few_rows
from ssanova.solvers.criteria import Gcv


def select(options: AspUniform, task: Task) -> Selection:
    size = subsample_size(task, options.alpha, options.subsample_size)
    if too_few_rows(task, size):
        return select_on_all_rows(task, "gcv", options.alpha, size)
    return extrapolate(options, task, size)


def extrapolate(options: AspUniform | AspRefined, task: Task, size: int) -> Selection:
    criterion, r, approximate = Gcv(options.alpha), options.r, isinstance(options, AspRefined)
    optima = task.threads.map(
        lambda index: task.fitter.subsample(task.draw(size, index), approximate).minimise(criterion),
        range(options.subsamples),
    )
    # λ and θ alone have no scale, so the median is taken of their ratios.
    median = np.median([optimum.log_ratios for optimum in optima], axis=0)

    p = options.p
    scores: dict[str, float] = {}
    if p is None:
        larger = task.fitter.subsample(task.draw(2 * size, options.subsamples), approximate)
        for candidate in (1, 2):
            value = larger.score(criterion, median - r / (candidate * r + 1) * math.log(2))
            scores[str(candidate)] = task.gcv(value, 2 * size)
        p = 1 if scores["1"] < scores["2"] else 2
    exponent = r / (p * r + 1)
    log_ratios = median - exponent * math.log(task.training.n / size)

    record = AspRecord(
        b=size,
        r=r,
        p=p,
        exponent=exponent,
        p_scores={**scores} or None,
        subsamples=records(task, [size] * len(optima), optima),
        lambda_over_theta=task.by_label(log_ratios),
    )
    return Selection(log_ratios, mostly_converged(optima), record)

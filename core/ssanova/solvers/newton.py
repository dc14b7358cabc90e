"""Newton's method on the log smoothing parameters, inside a box."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ssanova.arrays import Floats
from ssanova.runtime import compiled
from ssanova.solvers.criteria import Criterion
from ssanova.solvers.ridge import Solution

_ITERATIONS = 100
_LONGEST_STEP = 3.0


@dataclass(frozen=True)
class Optimum:
    """`log_ratios` holds log(λ/θ_δ), and `value` is the criterion there."""

    log_ratios: Floats
    value: float
    converged: bool


def minimise(
    criterion: Criterion,
    start: Solution,
    bounds: tuple[Floats, Floats],
    tolerance: float,
    tick: Callable[[], None],
) -> tuple[Optimum, Solution]:
    """Stops when a full step promises less than `tolerance`."""
    lower, upper = bounds
    ridge, point, solution = start.ridge, start.log_ratios, start
    value = criterion.value(solution)
    while not np.isfinite(value) and (point < upper).any():
        point = np.minimum(point + _LONGEST_STEP, upper)
        solution = ridge.solve(point)
        value = criterion.value(solution)
    if not np.isfinite(value) or not len(point):
        return Optimum(point, value, not len(point)), solution

    radius = _LONGEST_STEP
    for _ in range(_ITERATIONS):
        gradient, hessian = criterion.derivatives(solution)
        while True:
            tick()
            step = _step(gradient, hessian, np.maximum(lower - point, -radius), np.minimum(upper - point, radius))
            promised = -float(gradient @ step + 0.5 * step @ hessian @ step)
            if promised < tolerance * min(radius, 1.0) or radius < 1e-3:
                return Optimum(point, value, True), solution
            trial = ridge.solve(point + step)
            gained = value - criterion.value(trial)
            if gained < 0.25 * promised:
                radius = float(np.abs(step).max()) / 2.5
            elif gained > 0.6 * promised:
                radius = min(2 * radius, _LONGEST_STEP)
            if gained > 0:
                break
        point, solution, value = point + step, trial, value - gained
    return Optimum(point, value, False), solution


@compiled
def _step(gradient: Floats, hessian: Floats, lower: Floats, upper: Floats) -> Floats:
    """Minimise the quadratic model in a box, by coordinate descent.

    A box suits these criteria better than a ball: many subspaces can be on flat tails at once, and each should
    move at its own pace. Negative curvature is taken as none, which sends a parameter to the box's edge.
    """
    step = np.zeros(len(gradient))
    slope = gradient.copy()
    for _ in range(200):
        largest = 0.0
        for k in range(len(step)):
            move = -slope[k] / max(hessian[k, k], 1e-12)
            move = min(max(step[k] + move, lower[k]), upper[k]) - step[k]
            step[k] += move
            for j in range(len(step)):
                slope[j] += move * hessian[k, j]
            largest = max(largest, abs(move))
        if largest < 1e-6:
            break
    return step

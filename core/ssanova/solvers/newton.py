"""Newton's method on the log smoothing parameters, inside a box."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from ssanova.runtime.arrays import Floats
from ssanova.runtime.compiler import compiled
from ssanova.solvers.criteria import Criterion
from ssanova.solvers.ridge import Ridge, Solution

_LONGEST_STEP, _SHORT_STEP = 3.0, 1.2


@dataclass(frozen=True)
class Optimum:
    """`log_ratios` holds log(λ/θ_δ), and `value` is the criterion there."""

    log_ratios: Floats
    value: float
    converged: bool


class Solved(Protocol):
    @property
    def log_ratios(self) -> Floats: ...


State = TypeVar("State", bound=Solved)


class Objective(Protocol[State]):
    """`patience` is how many steps in a row must promise next to nothing before the search ends."""

    patience: int

    def solve(self, log_ratios: Floats) -> State: ...

    def value(self, state: State) -> float: ...

    def derivatives(self, state: State) -> tuple[Floats, Floats]: ...


class Exact:
    """A criterion on a fixed Gram, with its analytic Hessian."""

    patience = 1

    def __init__(self, ridge: Ridge, criterion: Criterion) -> None:
        self._ridge, self._criterion = ridge, criterion

    def solve(self, log_ratios: Floats) -> Solution:
        return self._ridge.solve(log_ratios)

    def value(self, state: Solution) -> float:
        return self._criterion.value(state)

    def derivatives(self, state: Solution) -> tuple[Floats, Floats]:
        return self._criterion.derivatives(state)


class QuasiNewton(Generic[State]):
    """An analytic gradient, and a Hessian learnt from it by BFGS with Powell's damping."""

    patience = 3

    def __init__(
        self, solve: Callable[[Floats], State], value: Callable[[State], float], gradient: Callable[[State], Floats]
    ) -> None:
        self._solve, self._value, self._gradient = solve, value, gradient
        self._last: tuple[Floats, Floats, Floats] | None = None

    def solve(self, log_ratios: Floats) -> State:
        return self._solve(log_ratios)

    def value(self, state: State) -> float:
        return self._value(state)

    def derivatives(self, state: State) -> tuple[Floats, Floats]:
        gradient = self._gradient(state)
        if self._last is None:
            # On the log scale, slope and curvature are of one size except near the minimum.
            hessian = np.diag(np.abs(gradient) + 0.05)
        else:
            step, change, hessian = state.log_ratios - self._last[0], gradient - self._last[1], self._last[2]
            expected = hessian @ step
            curvature, found = step @ expected, step @ change
            if found < 0.2 * curvature:
                change = expected + 0.8 * curvature / (curvature - found) * (change - expected)
            hessian = hessian + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / curvature
        self._last = state.log_ratios, gradient, hessian
        return gradient, hessian


def minimise(
    objective: Objective[State],
    state: State,
    bounds: tuple[Floats, Floats],
    tolerance: float,
    tick: Callable[[], None],
    is_near: bool = False,
) -> tuple[Optimum, State]:
    """From `state`, until a full step promises less than `tolerance`. It may be known that the optimum `is_near`."""
    lower, upper = bounds
    value = objective.value(state)
    while not np.isfinite(value) and (state.log_ratios < upper).any():
        state = objective.solve(np.minimum(state.log_ratios + _LONGEST_STEP, upper))
        value = objective.value(state)
    if not np.isfinite(value):
        return Optimum(state.log_ratios, value, False), state

    radius, idle = _SHORT_STEP if is_near else _LONGEST_STEP, 0
    for _ in range(100 + 3 * len(lower)):
        point = state.log_ratios
        gradient, hessian = objective.derivatives(state)
        while True:
            tick()
            step = _step(gradient, hessian, np.maximum(lower - point, -radius), np.minimum(upper - point, radius))
            promised = -float(gradient @ step + 0.5 * step @ hessian @ step)
            idle = idle + 1 if promised < tolerance * min(radius, 1.0) else 0
            if idle == objective.patience or radius < 1e-3 or promised < 1e-9:
                return Optimum(point, value, True), state
            trial = objective.solve(point + step)
            gained = value - objective.value(trial)
            if gained < 0.25 * promised:
                radius = float(np.abs(step).max()) / 2.5
            elif gained > 0.6 * promised:
                radius = min(2 * radius, _LONGEST_STEP)
            if gained > 0:
                break
        state, value = trial, value - gained
    return Optimum(state.log_ratios, value, False), state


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

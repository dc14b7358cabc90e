"""What a selector is given, and what it gives back."""

from dataclasses import dataclass, replace

import numpy as np

from ssanova.bases.base import Fitter, Problem
from ssanova.diagnostics import AspRecord
from ssanova.errors import Notice
from ssanova.options import CriterionName
from ssanova.rows.encoding import Rows
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats
from ssanova.runtime.monitor import Monitor
from ssanova.runtime.seeds import Purpose, random_stream
from ssanova.runtime.threads import Threads
from ssanova.solvers.criteria import Gcv, Reml
from ssanova.solvers.newton import Optimum


@dataclass(frozen=True)
class Task:
    training: TrainingSet
    fitter: Fitter
    seed: int
    threads: Threads
    monitor: Monitor

    def draw(self, size: int, index: int) -> Rows:
        """The subsample of that index, which is as good as `size` rows drawn uniformly."""
        random, pool = random_stream(self.seed, Purpose.SUBSAMPLE, index), self.fitter.pool
        return pool.rows.take(random.choice(len(pool.rows), round(size / pool.gain), replace=False))

    def by_label(self, log_ratios: Floats) -> dict[str, float]:
        labels = [subspace.label for subspace in self.training.structure.penalised]
        return dict(zip(labels, np.exp(log_ratios).tolist(), strict=True))

    def gcv(self, value: float, n: int) -> float:
        """A subsample's value of the criterion `Gcv` as an estimate of the squared error, in the response's units."""
        pool = self.fitter.pool
        score = np.exp(value / n) if pool.dispersion is None else value * pool.dispersion * pool.gain / n
        return float(score) * self.training.scale**2


@dataclass(frozen=True)
class Selection:
    """`log_ratios` holds log(λ/θ_δ). The rest says how they were found."""

    log_ratios: Floats
    converged: bool = True
    asp: AspRecord | None = None
    warnings: tuple[Notice, ...] = ()
    given: tuple[float, Floats] | None = None

    def parameters(self) -> tuple[float | None, Floats]:
        """λ and θ: as they were given, or else with the largest θ at 1."""
        if self.given is not None or not len(self.log_ratios):
            return self.given or (None, self.log_ratios)
        return float(np.exp(self.log_ratios.min())), np.exp(self.log_ratios.min() - self.log_ratios)


def search_all_rows(task: Task, criterion: CriterionName, alpha: float, start: Floats | None = None) -> Optimum:
    """`both` joins the criteria's strengths.

    REML smooths very smooth functions too little. GCV does better on those, but now and then leaves a term almost
    unpenalised, which is ruinous where the data are sparse. So REML sets the least smoothing, and GCV may add to it.
    """

    def choose(problem: Problem, start: Floats | None) -> Optimum:
        optimum = problem.minimise(Gcv(alpha) if criterion == "gcv" else Reml(), start)
        if criterion != "both":
            return optimum
        smoother = problem.minimise_above(Gcv(alpha), optimum.log_ratios)
        return replace(smoother, converged=smoother.converged and optimum.converged)

    return task.fitter.search(choose, start, approximate=criterion == "both")

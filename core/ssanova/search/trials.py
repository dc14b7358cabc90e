"""A quick fit of some terms to the rows that are not held out, and its error on the others."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ssanova.bases.base import Problem, SolvedFit
from ssanova.bases.spline.problem import SplineProblem
from ssanova.estimation.mean import fitter_of
from ssanova.families import ResponseFamily
from ssanova.likelihoods.fitter import LikelihoodFitter
from ssanova.likelihoods.points import Point
from ssanova.likelihoods.working import Working
from ssanova.rows.encoding import Rows
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats
from ssanova.runtime.threads import Threads
from ssanova.search.holdout import Holdout
from ssanova.solvers.criteria import Reml
from ssanova.solvers.newton import Optimum
from ssanova.solvers.significance import Noise
from ssanova.terms.structure import Structure


@dataclass(frozen=True)
class Trial:
    """`losses` has each held-out row's deviance, times its weight. `error` is their mean, or for least squares its
    root in the response's units.
    """

    structure: Structure
    fit: SolvedFit
    family: ResponseFamily
    noise: Noise
    losses: Floats
    error: float

    @property
    def size(self) -> int:
        """How many coefficients were solved for together."""
        return len(self.fit.surface.posterior.gram.xx)

    def edf(self, term: tuple[int, ...]) -> float:
        """Of its penalised part."""
        return float(self.fit.subspace_edf[[one.variables == term for one in self.structure.penalised]].sum())


class Trials:
    """Each trial chooses its smoothing by REML, from that of an earlier one."""

    def __init__(self, training: TrainingSet, holdout: Holdout, threads: Threads) -> None:
        self.holdout, self._threads, options = holdout, threads, training.plan.options
        self.rows, self._held = holdout.split(training.sample)
        self._training = training.of_rows(self.rows, threads)
        # The first trial's, since deviances under different θ cannot be compared.
        self._scoring: ResponseFamily | None = None
        # A sample's rows were not neighbours.
        self._options = options.model_copy(update={"autocorrelation": None}) if training.is_sampled else options

    def fit(self, structure: Structure, earlier: Trial | None) -> Trial:
        training, options = replace(self._training, structure=structure), self._options
        if earlier and options.autocorrelation:
            errors = options.autocorrelation.model_copy(update={"rho": earlier.fit.rho})
            options = options.model_copy(update={"autocorrelation": errors})
        fitter, start = fitter_of(options, training, self._threads, coarse=True), None
        if earlier:
            known = dict(zip(_subspaces(earlier.structure), earlier.fit.surface.posterior.log_ratios, strict=True))
            start = np.array([known.get(one, np.nan) for one in _subspaces(structure)])
        if isinstance(fitter, LikelihoodFitter):
            fitter.for_trial(Point(earlier.family, earlier.fit.surface.values) if earlier else None)
        log_ratios = np.zeros(0)
        if structure.penalised:
            log_ratios, _ = fitter.guard_ties(fitter.search(_choose, start, approximate=True).log_ratios)
        fit = fitter.solve(log_ratios)
        family, freedom = fit.likelihood.family if fit.likelihood else training.plan.family, training.n - fit.edf
        noise = Noise(1.0, math.inf)
        if family.has_dispersion:
            noise = Noise(max(fit.rss / max(freedom, 1.0), 1e-100), max(freedom, 1.0))
        losses = self._losses(fit, family)
        error = float(losses.sum() / self._held.weights.sum())
        error = math.sqrt(error) * training.scale if options.is_least_squares else error
        return Trial(structure, fit, family, noise, losses, error)

    def residuals(self, trial: Trial, rows: Rows) -> tuple[Floats, Floats]:
        """The working residuals, and their weights."""
        function = trial.fit.surface.values
        if trial.fit.likelihood:
            rows = Working(trial.family, self._training.centre, function).rows(rows, self._threads)[0]
        return rows.response - function(rows.points), rows.weights

    def _losses(self, fit: SolvedFit, family: ResponseFamily) -> Floats:
        """As a model would predict: not beyond the response's range."""
        rows, training = self._held, self._training
        low, high = (end - training.centre for end in family.link.bounds(training.response_range))
        values = np.clip(fit.surface.values(rows.points), low / training.scale, high / training.scale)
        if fit.likelihood is None:
            return rows.weights * (rows.response - values) ** 2
        self._scoring = self._scoring or family
        eta = training.centre + values + (0.0 if rows.offset is None else rows.offset)
        return rows.weights * self._scoring.deviances_at(rows.response, eta)


def _subspaces(structure: Structure) -> list[tuple[str, ...]]:
    """What tells the penalised ones apart, from one model to another."""
    return [(one.label, *(structure.predictors[v].type for v in one.variables)) for one in structure.penalised]


def _choose(problem: Problem, start: Floats | None) -> Optimum:
    """`start` has NaN for new subspaces."""
    assert isinstance(problem, SplineProblem)
    return problem.minimise(Reml(), None if start is None else np.where(np.isnan(start), problem.cold_start(), start))

"""The `spline` basis of one fit."""

from dataclasses import replace
from functools import partial

import numpy as np

from ssanova.bases.base import SolvedFit
from ssanova.bases.spline.accumulator import RawGram
from ssanova.bases.spline.anova import Anova, regression_smoothing
from ssanova.bases.spline.autocorrelation import LaggedGrams, estimate_rho
from ssanova.bases.spline.candidates import Candidates
from ssanova.bases.spline.layout import Features, Layout
from ssanova.bases.spline.margins import Margin, factor_margin, numeric_margin
from ssanova.bases.spline.problem import SplineProblem, Tolerances
from ssanova.bases.spline.sizing import FEATURES, knot_counts
from ssanova.bases.spline.surface import SplineSurface
from ssanova.bases.spline.ties import smooth_shared_errors
from ssanova.errors import InputError, Notice
from ssanova.kernels import SMOOTH, Factor
from ssanova.options import Autocorrelation, SplineBasis
from ssanova.rows.encoding import Rows
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats, Mask
from ssanova.runtime.threads import Threads
from ssanova.solvers.criteria import Reml
from ssanova.solvers.gram import Gram
from ssanova.solvers.ridge import NULL, Posterior
from ssanova.terms.structure import Role


class SplineFitter:
    def __init__(
        self, options: SplineBasis, autocorrelation: Autocorrelation | None, training: TrainingSet, threads: Threads
    ) -> None:
        self._autocorrelation = autocorrelation
        self._training, self._threads = training, threads
        structure = self._structure = training.structure
        self._knots, _ = knot_counts(structure, training.n, training.distinct, options.knots)
        self._own_knots = options.knots is not None
        self._layout, moments = self._lay_out()
        self._candidates = Candidates.of(structure, self._layout, moments, float(training.sample.weights.mean()))
        self._is_smooth = np.array([SMOOTH in subspace.parts for subspace in structure.penalised], bool)
        self._discrete = structure.null_size + int(self._candidates.sizes[~self._is_smooth].sum())
        self._rho: float | None = None
        self._plain: RawGram | None = None
        self._all_rows: SplineProblem | None = None
        self._solved: SolvedFit | None = None
        self._max_features = len(self._candidates.groups) if options.knots else FEATURES + self._discrete

    def _lay_out(self) -> tuple[Layout, list[Floats]]:
        predictors = self._structure.predictors
        role = self._structure.role
        keys: dict[tuple[int, int, Role], int] = {}
        terms = []
        for term, knots in zip(self._structure.terms, self._knots, strict=True):
            # The widest margin goes last, to fill the runs.
            order = sorted(term, key=lambda variable: getattr(predictors[variable].kernel, "degree", 0))
            own: list[tuple[int, int, Role]] = [
                (v, 0, "interaction") if predictors[v].is_factor else (v, knots, role(v, term)) for v in order
            ]
            terms.append(tuple(keys.setdefault(key, len(keys)) for key in own))

        def margin(key: tuple[int, int, Role]) -> tuple[Margin, Floats]:
            variable, knots, role = key
            kernel = predictors[variable].kernel
            if isinstance(kernel, Factor):
                return factor_margin(variable, kernel, self._training.counts[variable])
            distribution = self._training.distributions[variable]
            # Whoever asks for a knot at every value gets the exact smoothing spline.
            exact = self._own_knots and knots >= len(distribution.distinct)
            return numeric_margin(variable, kernel, distribution, knots, role, thin=not exact)

        made = self._threads.map(margin, keys)
        return Layout([one for one, _ in made], terms), [moments for _, moments in made]

    @property
    def least_rows(self) -> int:
        return 2 * (self._discrete + self._candidates.n_groups)

    def subsample(self, rows: Rows, approximate: bool = False) -> SplineProblem:
        """A subsample has fewer rows than a wide basis has features, so it works on the best of them, densely."""
        margins = self._layout.margin_features(rows.points)

        def gram_of(columns: Features) -> Gram:
            return Gram.of(self._layout.features(columns, margins), rows.response, rows.weights)

        tolerances = Tolerances(min_edf=0.02, max_features=min(len(rows) * 3 // 4, self._max_features), deviance=0.02)
        if approximate:
            most = self._discrete + max(80, 5 * self._candidates.n_groups)
            tolerances = Tolerances(min_edf=0.1, max_features=min(most, tolerances.max_features), deviance=0.15)
        return SplineProblem(self._candidates, gram_of, len(rows), self._log_traces, tolerances, self._threads)

    def _of_some_terms(self, rows: Rows, terms: Mask) -> SplineProblem:
        """As a subsample, with the other terms' features 0, and with no cap on the features."""
        margins, is_used = self._layout.margin_features(rows.points), np.append(True, terms)

        def gram_of(columns: Features) -> Gram:
            features = self._layout.features(columns, margins) * is_used[columns.terms, None]
            return Gram.of(features, rows.response, rows.weights)

        candidates = self._candidates.rescaled(np.where(is_used[self._candidates.columns.terms], 1.0, 1e-30))
        tolerances = Tolerances(min_edf=0.02, max_features=self._max_features, deviance=0.1)
        return SplineProblem(candidates, gram_of, len(rows), self._log_traces, tolerances, self._threads)

    def all_rows(self, approximate: bool = False) -> SplineProblem:
        if self._all_rows is None:
            if self._autocorrelation is None:
                raw = self._training.over_rows(partial(RawGram.of, self._layout), RawGram.merge)
            else:
                raw = self._whitened(self._autocorrelation)
            self._all_rows = self._problem(raw, approximate)
        return self._all_rows

    def test_autocorrelation(self) -> tuple[float, float]:
        """ρ of AR(1) errors, and the deviance that REML gains by them."""
        grams = self._training.over_rows(partial(LaggedGrams.of, self._layout), LaggedGrams.merge).close()
        self._plain, problem_of = grams.plain, partial(self._problem, approximate=True)
        rho, value = estimate_rho(grams, problem_of, self._threads)
        return rho, problem_of(grams.plain).minimise(Reml()).value - value

    def _whitened(self, options: Autocorrelation) -> RawGram:
        grams = self._training.over_rows(partial(LaggedGrams.of, self._layout), LaggedGrams.merge).close()
        if options.groups is not None and 2 * grams.lagged.n < grams.plain.n - 1:
            raise InputError(
                "series_too_short",
                f"`{options.groups}` changes between most rows and the next, so there is hardly a series for "
                f"`autocorrelation`. Sort the rows by `{options.groups}`, and then by time.",
                options.groups,
            )
        self._plain, self._rho = grams.plain, options.rho
        if self._rho is None:
            with self._training.monitor.phase("solve"):
                self._rho = estimate_rho(grams, partial(self._problem, approximate=True), self._threads)[0]
        return grams.whitened(self._rho)

    def _problem(self, raw: RawGram, approximate: bool) -> SplineProblem:
        candidates, threads = self._candidates, self._threads
        if self._plain is not None and raw is not self._plain:
            # Whitening shrinks the features that move slowly in the rows' order, and magnifies the others.
            whitened, plain = (one.squares(candidates.columns, threads) for one in (raw, self._plain))
            candidates = candidates.rescaled(whitened / plain)
        min_edf, deviance = (0.01, 0.05) if approximate else (1e-3, 0.01)
        # Whoever sets the knots gets all of them.
        tolerances = Tolerances(1e-6 if self._own_knots else min_edf, self._max_features, deviance)
        gram_of, z_squared = partial(raw.gram, threads=threads), partial(raw.z_squared, threads=threads)
        return SplineProblem(candidates, gram_of, raw.n, self._log_traces, tolerances, threads, z_squared)

    def guard_ties(self, log_ratios: Floats) -> tuple[Floats, tuple[Notice, ...]]:
        if self._autocorrelation is not None:
            return log_ratios, ()
        return smooth_shared_errors(self._training, log_ratios, self.solve(log_ratios), self._of_some_terms)

    def solve(self, log_ratios: Floats) -> SolvedFit:
        if self._solved is None or not np.array_equal(self._solved.surface.posterior.log_ratios, log_ratios):
            self._solved = self._solve(log_ratios)
        return self._solved

    def _solve(self, log_ratios: Floats) -> SolvedFit:
        anova_ratios = regression_smoothing(self._structure, self._candidates, self._training.n, log_ratios)
        least = np.min([np.full_like(log_ratios, np.inf), *anova_ratios.values()], axis=0)
        needed = self._candidates.active_features(least, 0.01, self._max_features)
        active, solution = self.all_rows().solve(log_ratios, needed)
        columns, groups = self._candidates.columns.take(active.indices), self._candidates.groups[active.indices]
        posterior = Posterior(active.gram, groups, log_ratios, solution.coefficients())
        plain = active.gram if self._plain is None else self._plain.gram(columns, self._threads)
        anova = Anova.of(
            self._structure, columns.terms - 1, replace(posterior, gram=plain), anova_ratios, self._threads
        )
        surface = SplineSurface(self._layout, columns, posterior, anova, plain)
        edf = np.maximum(solution.by_group(1 - solution.shrinkage), 0.0)
        aliased = np.searchsorted(np.flatnonzero(groups == NULL), active.ridge.aliased) - 1
        return SolvedFit(
            surface, solution.rss, solution.edf, edf, tuple(aliased.tolist()), self._rho, tuple(self._knots)
        )

    def _log_traces(self) -> Floats:
        return self._structure.log_traces(self._training.sample.points)

"""Least squares on the `spline` basis."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from ssanova.bases.base import Choose, Pool, SolvedFit, Step, Surface
from ssanova.bases.spline.accumulator import RawGram
from ssanova.bases.spline.anova import Anova, regression_smoothing
from ssanova.bases.spline.autocorrelation import LaggedGrams, estimate_rho
from ssanova.bases.spline.candidates import Candidates
from ssanova.bases.spline.compiled import sum_of_terms
from ssanova.bases.spline.layout import Features
from ssanova.bases.spline.problem import ActiveSet, SplineProblem, Tolerances
from ssanova.bases.spline.shapes import Shaped, hold_shapes
from ssanova.bases.spline.significance import p_values
from ssanova.bases.spline.sizing import FEATURES
from ssanova.bases.spline.space import SplineSpace
from ssanova.bases.spline.surface import SplineSurface
from ssanova.bases.spline.thinning import may_thin, thinned
from ssanova.bases.spline.ties import smooth_shared_errors
from ssanova.errors import InputError, Notice
from ssanova.options import Autocorrelation, SplineBasis
from ssanova.rows.encoding import Rows
from ssanova.rows.sources import RowSource
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats, Mask
from ssanova.runtime.threads import Threads
from ssanova.solvers.criteria import Reml
from ssanova.solvers.gram import Gram
from ssanova.solvers.newton import Optimum
from ssanova.solvers.ridge import NULL, Posterior, Solution
from ssanova.solvers.significance import Noise

# `Tolerances.min_edf` and `deviance` on all rows.
_EXACT, _APPROXIMATE, _COARSE = (1e-3, 0.01), (0.01, 0.05), (0.1, 0.15)


class SplineFitter:
    needs_all_rows = False

    def __init__(
        self,
        options: SplineBasis,
        autocorrelation: Autocorrelation | None,
        training: TrainingSet,
        threads: Threads,
        copies: int = 0,
    ) -> None:
        self._space = SplineSpace.of(options, training, threads, copies)
        # The candidates under the data's own weights, and the places of the space's subspaces among theirs.
        self._offered, self._own = self._space.candidates, np.arange(self._space.candidates.n_groups)
        self._most_features = self._space.max_features
        self._autocorrelation, self._training, self._threads = autocorrelation, training, threads
        self._is_reweighted = training.sample.prior_weights is not None
        self._dispersion: float | None = None
        self._rho: float | None = None
        # The Gram of all rows, that of their plain form if they were whitened, and the candidates under their weights.
        self._raw: RawGram | None = None
        self._plain: RawGram | None = None
        self._candidates = self._space.candidates
        self._all_rows: SplineProblem | None = None
        self._precision = _EXACT
        self._solved: SolvedFit | None = None
        self._stepped: tuple[Floats, Mask] | None = None
        # Not a method: through it a problem would keep each step's sums until the garbage collector ran.
        self._log_traces = partial(training.structure.log_traces, training.sample.points)
        self.pool = Pool(training.sample)

    def on(self, source: RowSource, dispersion: float | None) -> Self:
        other = copy(self)
        other._dispersion, other._is_reweighted, other._all_rows, other._solved = dispersion, True, None, None
        other._read(source)
        return other

    def coarse(self) -> Self:
        other = copy(self)
        other._precision = _COARSE
        return other

    @property
    def least_rows(self) -> int:
        return 2 * (self._space.n_discrete + self._candidates.n_groups)

    def subsample(self, rows: Rows, approximate: bool = False, dispersion: float | None = None) -> SplineProblem:
        """A subsample has fewer rows than a wide basis has features, so it works on the best of them, densely."""
        most = min(len(rows) * 3 // 4, self._space.max_features)
        tolerances = Tolerances(min_edf=0.02, max_features=most, deviance=0.02)
        if approximate:
            most = min(most, self._space.n_discrete + max(80, 5 * self._candidates.n_groups))
            tolerances = Tolerances(min_edf=0.1, max_features=most, deviance=0.15)
        return self._dense_problem(rows, None, tolerances, dispersion)

    def search(self, choose: Choose, start: Floats | None, approximate: bool) -> Optimum:
        if self._precision != _COARSE:
            self._precision = _APPROXIMATE if approximate else _EXACT
        problem = self.all_rows()
        with self._training.monitor.phase("solve"):
            return choose(problem, start)

    def all_rows(self) -> SplineProblem:
        """The first call makes the pass, unless `on` did."""
        if self._all_rows is None:
            raw = self._raw or self._read(self._training)
            self._all_rows = self._problem(raw, self._candidates, self._precision)
        return self._all_rows

    def cold_start(self) -> Floats:
        assert self._raw is not None
        return self._problem(self._raw, self._candidates, _APPROXIMATE).cold_start()

    def guard_ties(self, log_ratios: Floats) -> tuple[Floats, tuple[Notice, ...]]:
        if self._autocorrelation is not None:
            return log_ratios, ()
        tolerances = Tolerances(min_edf=0.02, max_features=self._space.max_features, deviance=0.1)
        problem_of = partial(self._dense_problem, tolerances=tolerances)
        return smooth_shared_errors(self._training, log_ratios, self.solve(log_ratios), problem_of)

    def step(self, log_ratios: Floats) -> Step:
        # While the smoothing is held, no feature leaves, or an iteration could go back and forth between two sets.
        kept = self._stepped[1] if self._stepped and np.array_equal(self._stepped[0], log_ratios) else None
        if self._space.structure.shapes:
            active, fit = self._solve(log_ratios, kept)
            coefficients, rss, edf = fit.surface.posterior.coefficients, fit.rss, fit.edf
        else:
            active, solution = self.all_rows().solve(log_ratios, kept)
            coefficients, rss, edf = solution.coefficients(), solution.rss, solution.edf
        self._stepped = log_ratios, active.chosen
        function = self._function(self._candidates.columns.take(active.indices), coefficients)
        roughness = np.bincount(active.groups + 1, coefficients**2, len(log_ratios) + 1)[1:]
        return Step(function, np.maximum(roughness, 1e-100), rss, edf, active.gram.yy)

    def solve(self, log_ratios: Floats) -> SolvedFit:
        if self._solved is None or not np.array_equal(self._solved.surface.posterior.log_ratios, log_ratios):
            self._solved = self._thinned(log_ratios)._solve(log_ratios)[1]
        return self._solved

    def test_autocorrelation(self) -> tuple[float, float]:
        """ρ of AR(1) errors, and the deviance that REML gains by them."""
        grams = self._lagged(self._training)
        rho, value = estimate_rho(grams, self._approximate_problem, self._threads)
        return rho, self._approximate_problem(grams.plain).minimise(Reml()).value - value

    def _function(self, columns: Features, coefficients: Floats) -> Callable[[Floats], Floats]:
        layout = self._space.layout
        (arrays, terms), raw = layout.evaluation(None), layout.raw_coefficients(columns, coefficients)
        return lambda points: sum_of_terms(arrays, terms, points, raw)

    @property
    def _is_plain(self) -> bool:
        """Whether the fit is least squares on one dense Gram, under the data's own weights."""
        return not (self._is_reweighted or self.needs_all_rows) and self._autocorrelation is None

    def _thinned(self, log_ratios: Floats) -> Self:
        """Only for plain least squares: an iteration has settled on the whole basis."""
        if not (self._is_plain and may_thin(self._space)):
            return self
        active, solution = self.all_rows().solve(log_ratios)
        space = thinned(self._space, self._candidates.columns.take(active.indices), solution)
        if space is None:
            return self
        assert self._raw is not None
        other, raw = copy(self), copy(self._raw)
        raw.layout = space.layout
        other._space, other._raw, other._all_rows = space, raw, None
        other._offered = other._candidates = space.candidates
        return other

    def _solve(self, log_ratios: Floats, kept: Mask | None = None) -> tuple[ActiveSet, SolvedFit]:
        offered, shapes = self._offered, self._space.structure.shapes
        # The terms are defined under the data's own weights, whatever the fit has made of them.
        shifts = offered.log_ratios_for_edf(0) - self._candidates.log_ratios_for_edf(0)
        anova_ratios, needed = self._anova_smoothing(log_ratios + shifts)
        # To turn flat, a curve needs features that it would otherwise have no use for.
        needed |= np.isin(offered.columns.terms - 1, list(shapes)) | (kept is not None and kept)
        active, solution = self.all_rows().solve(log_ratios, needed)
        columns = offered.columns.take(active.indices)
        posterior = Posterior(active.gram, active.groups, log_ratios, solution.coefficients())
        plain = active.gram if self._plain is None else self._plain.gram(columns, self._threads)
        anova, shaped, rss = (
            self._anova(columns, posterior, plain, anova_ratios),
            Shaped(posterior.coefficients),
            solution.rss,
        )
        if shapes:
            shaped = hold_shapes(self._space.layout, columns, anova, solution)
            posterior, rss = (
                replace(posterior, coefficients=shaped.coefficients),
                active.gram.residual_squares(shaped.coefficients),
            )
        aliased = np.searchsorted(np.flatnonzero(active.groups == NULL), active.ridge.aliased) - 1
        return active, SolvedFit(
            self._surface(columns, posterior, plain, anova),
            rss,
            solution.edf - min(sum(shaped.lost_edf.values()), solution.edf - 1),
            np.maximum(solution.by_group(1 - solution.shrinkage), 0.0),
            tuple(aliased.tolist()),
            self._p_values(anova, active.gram, solution),
            self._rho,
            self._knots(),
            shape_costs=shaped.costs,
            lost_edf=shaped.lost_edf,
        )

    def _anova_smoothing(self, log_ratios: Floats) -> tuple[dict[int, Floats], Mask]:
        """That of each interaction's regression on its lower-order terms, and the features that those need."""
        n = len(self._training.sample) if self._is_reweighted else self._training.n
        found = regression_smoothing(self._space.structure, self._space.candidates, n, log_ratios[self._own])
        least = np.full_like(log_ratios, np.inf)
        least[self._own] = np.min([least[self._own], *found.values()], axis=0)
        return found, self._offered.active_features(least, 0.01, self._most_features)

    def _knots(self) -> tuple[int, ...]:
        structure = self._space.structure
        return tuple(max(structure.own_knots(term).values(), default=one) for term, one in enumerate(self._space.knots))

    def _anova(self, columns: Features, posterior: Posterior, plain: Gram, anova_ratios: dict[int, Floats]) -> Anova:
        gram, means = self._under_prior_weights(columns, plain, bool(anova_ratios))
        fit = replace(posterior, gram=gram)
        return Anova.of(self._space.structure, columns.terms - 1, fit, means, anova_ratios, self._threads)

    def _surface(self, columns: Features, posterior: Posterior, plain: Gram, anova: Anova) -> Surface:
        return SplineSurface(self._space.layout, columns, posterior, anova, plain)

    def _p_values(self, anova: Anova, gram: Gram, solution: Solution) -> Callable[[Noise], Floats]:
        return partial(p_values, anova, gram, solution)

    def _under_prior_weights(self, columns: Features, gram: Gram, has_regressions: bool) -> tuple[Gram, Floats]:
        """A Gram and the columns' means. The pass gives the means exactly, and the sample will do for the Gram."""
        if not self._is_reweighted:
            return gram, gram.xx[0] / gram.xx[0, 0]
        assert self._raw is not None
        if has_regressions:
            sample = self._training.sample
            rows = Rows(sample.points, np.zeros(len(sample)), sample.user_weights)
            gram = RawGram.of(self._space.layout, [rows], self._threads).gram(columns, self._threads)
        return gram, self._raw.prior_means(columns)

    def _read(self, source: RowSource) -> RawGram:
        errors = self._autocorrelation
        raw = self._summed(source) if errors is None else self._whitened(source, errors)
        self._raw = raw
        if self._is_reweighted or self._autocorrelation is not None:
            self._candidates = self._measured(raw)
        return raw

    def _summed(self, source: RowSource) -> RawGram:
        return source.over_rows(self._space.tabulation.for_rows(source.n).gram, RawGram.merge)

    def _lagged(self, source: RowSource) -> LaggedGrams:
        return source.over_rows(partial(LaggedGrams.of, self._space.layout), LaggedGrams.merge).close()

    def _whitened(self, source: RowSource, options: Autocorrelation) -> RawGram:
        grams = self._lagged(source)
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
                self._rho = estimate_rho(grams, self._approximate_problem, self._threads)[0]
        return grams.whitened(self._rho)

    def _measured(self, raw: RawGram) -> Candidates:
        """Other weights change the features' mean squares, and so does whitening: it shrinks those that move slowly."""
        candidates = self._offered
        with np.errstate(over="ignore", invalid="ignore"):
            factors = raw.squares(candidates.columns, self._threads) / (raw.n * np.exp(candidates.log_moments))
        return candidates.rescaled(np.clip(np.nan_to_num(factors, nan=1.0), 1e-100, 1e100))

    def _approximate_problem(self, raw: RawGram) -> SplineProblem:
        return self._problem(raw, self._measured(raw), _APPROXIMATE)

    def _problem(self, raw: RawGram, candidates: Candidates, precision: tuple[float, float]) -> SplineProblem:
        threads, (min_edf, deviance) = self._threads, precision
        # Whoever sets the knots gets all of them.
        tolerances = Tolerances(1e-6 if self._space.own_knots else min_edf, self._most_features, deviance)
        if self._space.structure.sets_knots and not self._space.own_knots:
            usual = self._most_features - self._space.max_features + FEATURES + self._space.n_discrete
            tolerances = replace(tolerances, usual_features=usual)
        gram_of, z_squared = partial(raw.gram, threads=threads), partial(raw.z_squared, threads=threads)
        needed = self._is_plain and self._anova_smoothing(np.full(candidates.n_groups, np.inf))[1]
        return self._new_problem(
            candidates, gram_of, raw.n, self._log_traces, tolerances, threads, z_squared, self._dispersion, needed
        )

    def _new_problem(self, *arguments: Any) -> SplineProblem:
        return SplineProblem(*arguments)

    def _dense_problem(
        self, rows: Rows, terms: Mask | None, tolerances: Tolerances, dispersion: float | None = None
    ) -> SplineProblem:
        """With a mask of `terms`, the others' features are 0."""
        layout, candidates = self._space.layout, self._candidates
        points, is_used = np.ascontiguousarray(rows.points), None if terms is None else np.append(True, terms)

        def gram_of(columns: Features) -> Gram:
            features = layout.features(columns, points)
            return Gram.of(
                features if is_used is None else features * is_used[columns.terms, None], rows.response, rows.weights
            )

        if is_used is not None:
            candidates = candidates.rescaled(np.where(is_used[candidates.columns.terms], 1.0, 1e-30))
        return SplineProblem(
            candidates, gram_of, len(rows), self._log_traces, tolerances, self._threads, None, dispersion
        )

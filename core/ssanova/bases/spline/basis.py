"""The `spline` basis of one fit."""

from functools import partial

import numpy as np

from ssanova.bases.base import SolvedFit
from ssanova.bases.spline.accumulator import RawGram
from ssanova.bases.spline.candidates import Candidates
from ssanova.bases.spline.layout import Features, Layout
from ssanova.bases.spline.margins import Margin, factor_margin, numeric_margin
from ssanova.bases.spline.problem import SplineProblem, Tolerances
from ssanova.bases.spline.sizing import FEATURES, knot_counts
from ssanova.bases.spline.surface import SplineSurface
from ssanova.errors import Notice
from ssanova.kernels import SMOOTH, Factor
from ssanova.options import SplineBasis
from ssanova.rows.encoding import Rows
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats
from ssanova.runtime.threads import Threads
from ssanova.solvers.gram import Gram
from ssanova.solvers.ridge import NULL, Posterior
from ssanova.terms.structure import Role

# A subspace whose edf passes this share of its features could use more knots.
_USED_UP = 0.85


class SplineFitter:
    def __init__(self, options: SplineBasis, training: TrainingSet, threads: Threads) -> None:
        self._training, self._threads = training, threads
        structure = self._structure = training.structure
        distinct = training.distinct
        self._knots, _ = knot_counts(structure, training.n, distinct, options.knots)
        self._more_values = [
            any(SMOOTH in structure.predictors[v].kernel.parts and distinct[v] > knots for v in term)
            for term, knots in zip(structure.terms, self._knots, strict=True)
        ]
        self._layout, moments = self._lay_out()
        self._candidates = Candidates.of(structure, self._layout, moments, float(training.sample.weights.mean()))
        discrete = [SMOOTH not in subspace.parts for subspace in structure.penalised]
        self._discrete = structure.null_size + int(self._candidates.sizes[discrete].sum())
        self._own_knots = options.knots is not None
        self._all_rows: SplineProblem | None = None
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
            return numeric_margin(variable, kernel, self._training.distributions[variable], knots, role)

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

    def all_rows(self, approximate: bool = False) -> SplineProblem:
        if self._all_rows is None:
            raw = self._training.over_rows(partial(RawGram.of, self._layout), RawGram.merge)
            gram_of, z_squared = partial(raw.gram, threads=self._threads), partial(raw.z_squared, threads=self._threads)
            min_edf, deviance = (0.01, 0.05) if approximate else (1e-3, 0.01)
            # Whoever sets the knots gets all of them.
            tolerances = Tolerances(1e-6 if self._own_knots else min_edf, self._max_features, deviance)
            self._all_rows = SplineProblem(
                self._candidates, gram_of, raw.n, self._log_traces, tolerances, self._threads, z_squared
            )
        return self._all_rows

    def solve(self, log_ratios: Floats) -> SolvedFit:
        active, solution = self.all_rows().solve(log_ratios)
        groups = self._candidates.groups[active.indices]
        posterior = Posterior(active.gram, groups, log_ratios, solution.coefficients())
        surface = SplineSurface(self._layout, self._candidates.columns.take(active.indices), posterior)
        edf = np.maximum(solution.by_group(1 - solution.shrinkage), 0.0)
        aliased = np.searchsorted(np.flatnonzero(groups == NULL), active.ridge.aliased) - 1
        warnings = self._used_up(edf / self._candidates.counts(active.chosen))
        return SolvedFit(surface, solution.rss, solution.edf, edf, tuple(aliased.tolist()), warnings)

    def _log_traces(self) -> Floats:
        return self._structure.log_traces(self._training.sample.points)

    def _used_up(self, shares: Floats) -> tuple[Notice, ...]:
        terms = {
            subspace.term: None
            for subspace, share in zip(self._structure.penalised, shares, strict=True)
            if share > _USED_UP and SMOOTH in subspace.parts and self._more_values[subspace.term]
        }
        return tuple(
            Notice(
                "basis_used_up",
                f"`{self._structure.term_labels[term]}` may need more than its {self._knots[term]} knots per variable. "
                "Raise the basis's `knots`, and see whether the fit changes.",
            )
            for term in terms
        )

"""The `spline` basis of one fit."""

import numpy as np

from ssanova.arrays import Floats
from ssanova.bases.base import Fit
from ssanova.bases.spline.accumulator import RawGram
from ssanova.bases.spline.catalogue import Catalogue
from ssanova.bases.spline.layout import Columns, Layout
from ssanova.bases.spline.margins import Margin, factor_margin, numeric_margin
from ssanova.bases.spline.problem import Effort, SplineProblem
from ssanova.bases.spline.sizing import FEATURES, knot_counts
from ssanova.bases.spline.surface import SplineSurface
from ssanova.errors import Notice
from ssanova.kernels import SMOOTH, Factor
from ssanova.monitor import Monitor
from ssanova.options import SplineBasis
from ssanova.rows import Rows
from ssanova.runtime import Threads
from ssanova.scan import Survey
from ssanova.solvers.gram import Gram
from ssanova.solvers.ridge import NULL, Posterior
from ssanova.structure import Role

# A subspace whose edf passes this share of its features could use more knots.
_USED_UP = 0.85


class Spline:
    def __init__(self, options: SplineBasis, survey: Survey, threads: Threads, monitor: Monitor) -> None:
        self._survey, self._threads, self._monitor = survey, threads, monitor
        structure = self._structure = survey.structure
        distinct = survey.distinct
        self._knots, _ = knot_counts(structure, survey.n, distinct, options.knots)
        self._more_values = [
            any(SMOOTH in structure.predictors[v].kernel.parts and distinct[v] > knots for v in term)
            for term, knots in zip(structure.terms, self._knots, strict=True)
        ]
        self._layout, moments = self._lay_out()
        self._catalogue = Catalogue.of(structure, self._layout, moments, float(survey.sample.weights.mean()))
        discrete = [SMOOTH not in subspace.parts for subspace in structure.penalised]
        self._discrete = structure.null_size + int(self._catalogue.sizes[discrete].sum())
        self._own_knots = options.knots is not None
        self._whole: SplineProblem | None = None
        self._most = len(self._catalogue.groups) if options.knots else FEATURES + self._discrete

    def _lay_out(self) -> tuple[Layout, list[Floats]]:
        predictors = self._structure.predictors
        role = self._structure.role
        keys: dict[tuple[int, int, Role], int] = {}
        terms = []
        for term, knots in zip(self._structure.terms, self._knots, strict=True):
            # The widest margin goes last, to fill the runs.
            order = sorted(term, key=lambda variable: getattr(predictors[variable].kernel, "degree", 0))
            own: list[tuple[int, int, Role]] = [
                (v, 0, "joint") if predictors[v].is_factor else (v, knots, role(v, term)) for v in order
            ]
            terms.append(tuple(keys.setdefault(key, len(keys)) for key in own))

        def margin(key: tuple[int, int, Role]) -> tuple[Margin, Floats]:
            variable, knots, role = key
            kernel = predictors[variable].kernel
            if isinstance(kernel, Factor):
                return factor_margin(variable, kernel, self._survey.counts[variable])
            return numeric_margin(variable, kernel, self._survey.distributions[variable], knots, role)

        made = self._threads.map(margin, keys)
        return Layout([one for one, _ in made], terms), [moments for _, moments in made]

    @property
    def least_rows(self) -> int:
        return 2 * (self._discrete + self._catalogue.n_groups)

    def subsample(self, rows: Rows, rough: bool = False) -> SplineProblem:
        """A subsample has fewer rows than a wide basis has features, so it works on the best of them, densely."""
        margins = self._layout.margin_features(rows.points)

        def gram_of(columns: Columns) -> Gram:
            return Gram.of(self._layout.features(columns, margins), rows.response, rows.weights)

        effort = Effort(least=0.02, most=min(len(rows) * 3 // 4, self._most), tolerance=0.02)
        if rough:
            most = self._discrete + max(80, 5 * self._catalogue.n_groups)
            effort = Effort(least=0.1, most=min(most, effort.most), tolerance=0.15)
        return SplineProblem(self._catalogue, gram_of, len(rows), self._log_traces, effort, self._threads)

    def whole(self, rough: bool = False) -> SplineProblem:
        if self._whole is None:
            raw = RawGram(self._layout, self._threads)
            with self._monitor.phase("pass"):
                raw.add(self._survey.chunks(self._monitor))
            least, tolerance = (0.01, 0.05) if rough else (1e-3, 0.01)
            # Whoever sets the knots gets all of them.
            effort = Effort(1e-6 if self._own_knots else least, self._most, tolerance)
            self._whole = SplineProblem(
                self._catalogue, raw.gram, raw.n, self._log_traces, effort, self._threads, raw.signals
            )
        return self._whole

    def solve(self, log_ratios: Floats) -> Fit:
        restriction, solution = self.whole().solve(log_ratios)
        groups = self._catalogue.groups[restriction.indices]
        posterior = Posterior(restriction.gram, groups, log_ratios, solution.coefficients())
        surface = SplineSurface(self._layout, self._catalogue.columns.take(restriction.indices), posterior)
        edf = np.maximum(solution.by_group(1 - solution.shrinkage), 0.0)
        aliased = np.searchsorted(np.flatnonzero(groups == NULL), restriction.ridge.aliased) - 1
        warnings = self._used_up(edf / self._catalogue.counts(restriction.chosen))
        return Fit(surface, solution.rss, solution.edf, edf, tuple(aliased.tolist()), warnings)

    def _log_traces(self) -> Floats:
        return self._structure.log_traces(self._survey.sample.points)

    def _used_up(self, shares: Floats) -> tuple[Notice, ...]:
        terms = {
            subspace.term: None
            for subspace, share in zip(self._structure.penalised, shares, strict=True)
            if share > _USED_UP and SMOOTH in subspace.parts and self._more_values[subspace.term]
        }
        return tuple(
            Notice(
                "basis_used_up",
                f"`{self._structure.term_labels[term]}` uses nearly all the freedom of its {self._knots[term]} knots a "
                "margin, so it may have finer detail than the fit shows. Raise the basis's `knots` to see.",
            )
            for term in terms
        )

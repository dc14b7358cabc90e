"""The functions of the `spline` basis for one training set, before any pass."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ssanova.bases.spline.candidates import Candidates
from ssanova.bases.spline.layout import Layout
from ssanova.bases.spline.margins import Margin, factor_margin, numeric_margin
from ssanova.bases.spline.sizing import FEATURES, knot_counts
from ssanova.bases.spline.tabulation import Tabulation
from ssanova.kernels import Factor
from ssanova.options import SplineBasis
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats
from ssanova.runtime.threads import Threads
from ssanova.terms.structure import Role, Structure

# A margin's variable, knots and role, and whether the knots are the formula's `k`.
_Key = tuple[int, int, Role, bool]


@dataclass(frozen=True)
class SplineSpace:
    """`knots` has each term's count per variable, and `own_knots` says that the user set them.

    `moments` has the mean squares of each margin's features, and `mean_weight` is that of the rows.
    """

    structure: Structure
    layout: Layout
    moments: Sequence[Floats]
    mean_weight: float
    tabulation: Tabulation
    knots: tuple[int, ...]
    own_knots: bool

    @classmethod
    def of(cls, options: SplineBasis, training: TrainingSet, threads: Threads, copies: int = 0) -> "SplineSpace":
        """`copies` is as in `knot_counts`."""
        structure, own_knots = training.structure, options.knots is not None
        counts = knot_counts(structure, training.n, training.distinct, options.knots, copies)[0]
        layout, moments = lay_out(structure, counts, training, structure.role, own_knots, threads)
        return cls(
            structure,
            layout,
            moments,
            training.mean_weight,
            Tabulation.of(layout, training.sample.points, training.distinct, training.n),
            tuple(counts),
            own_knots,
        )

    def with_features(self, margins: Sequence[Margin], moments: Sequence[Floats]) -> "SplineSpace":
        """The margins must have the same B-splines as before."""
        return replace(self, layout=replace(self.layout, margins=margins), moments=moments)

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates.of(self.structure, self.layout, self.moments, self.mean_weight)

    @cached_property
    def n_discrete(self) -> int:
        """The features of the null space and of factors."""
        is_smooth = self.structure.is_smooth
        return self.structure.null_size + int(self.candidates.sizes[~is_smooth].sum())

    @property
    def max_features(self) -> int:
        return (
            len(self.candidates.groups) if self.own_knots or self.structure.sets_knots else FEATURES + self.n_discrete
        )


def lay_out(
    structure: Structure,
    counts: Sequence[int],
    training: TrainingSet,
    role_of: Callable[[int, tuple[int, ...]], Role],
    own_knots: bool,
    threads: Threads,
) -> tuple[Layout, list[Floats]]:
    """For terms with so many knots. With it come the mean squares of each margin's features."""
    predictors = structure.predictors
    keys: dict[_Key, int] = {}
    terms = []
    for index, (term, knots) in enumerate(zip(structure.terms, counts, strict=True)):
        # The widest margin goes last, to fill the runs.
        order = sorted(term, key=lambda variable: getattr(predictors[variable].kernel, "degree", 0))
        given = structure.own_knots(index)
        own: list[_Key] = [
            (v, 0, "interaction", False)
            if predictors[v].is_factor
            else (v, given.get(v, knots), role_of(v, term), v in given)
            for v in order
        ]
        terms.append(tuple(keys.setdefault(key, len(keys)) for key in own))

    def margin(key: _Key) -> tuple[Margin, Floats]:
        variable, knots, role, is_k = key
        kernel = predictors[variable].kernel
        if isinstance(kernel, Factor):
            return factor_margin(variable, kernel, training.counts[variable])
        distribution = training.distributions[variable]
        if is_k and role == "main_effect" and predictors[variable].shape:
            # The smoothest few features of more knots would hardly have a convex sum. These span as many.
            return numeric_margin(variable, kernel, distribution, max(knots + 1 - kernel.degree, 2), role)
        # Whoever asks for a knot at every value gets the exact smoothing spline.
        exact = own_knots and knots >= len(distribution.distinct)
        return numeric_margin(
            variable, kernel, distribution, knots, role, thin=not exact, most=knots - 1 if is_k else None
        )

    made = threads.map(margin, keys)
    return Layout([one for one, _ in made], terms), [moments for _, moments in made]

"""The candidates: every feature that the basis offers, and which of them matter at given smoothing parameters.

A feature with mean square m, under the penalty λ/θ, has about m / (m + λ/θ) of a degree of freedom. Most features of
an interaction have next to none, and leaving them out makes the solver many times faster.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from ssanova.bases.spline.layout import Features, Layout
from ssanova.kernels import LINE, SMOOTH
from ssanova.runtime.arrays import Floats, Ints, Mask
from ssanova.solvers.ridge import NULL
from ssanova.terms.structure import Structure

# So many features of each subspace always stay, so that a subspace that was smoothed away can come back.
_ALWAYS = 3
# A gain in deviance that noise does not give.
_CONVINCING = 25.0


@dataclass(frozen=True)
class Candidates:
    """Within a subspace, features are sorted by falling `log_moments`, and `ranks` counts them."""

    columns: Features
    groups: Ints
    ranks: Ints
    log_moments: Floats
    n_groups: int

    @classmethod
    def of(cls, structure: Structure, layout: Layout, moments: Sequence[Floats], mean_weight: float) -> "Candidates":
        """A product's mean square is taken as the product of its margins' `moments`."""
        terms, factors, groups, products = [[0]], [np.zeros((1, 4), np.int64)], [[NULL]], [np.ones(1)]
        numbers = itertools.count()
        for subspace in structure.subspaces:
            choices, squares = [], []
            for margin in layout.terms[subspace.term]:
                variable = layout.margins[margin].variable
                part = subspace.parts[subspace.variables.index(variable)]
                first = int(part == SMOOTH and LINE in structure.predictors[variable].kernel.parts)
                choices.append(np.arange(first, len(moments[margin]) if part.penalised else 1))
                squares.append(moments[margin][choices[-1]])
            product = reduce(np.multiply.outer, squares)
            order = np.argsort(-product.ravel(), kind="stable")
            picks = np.zeros((len(order), 4), np.int64)
            for position, index in enumerate(np.unravel_index(order, product.shape)):
                picks[:, position] = choices[position][index]
            terms.append([subspace.term + 1] * len(order))
            factors.append(picks)
            groups.append([next(numbers) if subspace.penalised else NULL] * len(order))
            products.append(product.ravel()[order])
        return cls(
            Features(np.concatenate(terms), np.concatenate(factors)),
            np.concatenate(groups),
            np.concatenate([np.arange(len(product)) for product in products]),
            np.log(np.maximum(np.concatenate(products), 1e-100) * mean_weight),
            len(structure.penalised),
        )

    @classmethod
    def concatenate(cls, parts: Sequence["Candidates"], n_groups: int) -> "Candidates":
        """Their terms must follow each other, and their groups be numbered apart."""
        fields = ((one.columns.terms, one.columns.factors, one.groups, one.ranks, one.log_moments) for one in parts)
        terms, factors, groups, ranks, log_moments = map(np.concatenate, zip(*fields, strict=True))
        return cls(Features(terms, factors), groups, ranks, log_moments, n_groups)

    def rescaled(self, factors: Floats) -> "Candidates":
        """With each feature's mean square times its factor, or rather its subspace's median one, to keep the order."""
        logs = np.log(factors)
        medians = [
            np.sort(logs[first : first + size])[size // 2] for first, size in zip(self._firsts, self.sizes, strict=True)
        ]
        return replace(self, log_moments=self.log_moments + np.append(medians, 0.0)[self.groups])

    @cached_property
    def sizes(self) -> Ints:
        return self.counts(np.ones(len(self.groups), bool))

    @cached_property
    def _firsts(self) -> Ints:
        firsts = np.flatnonzero((self.ranks == 0) & (self.groups != NULL))
        return firsts[np.argsort(self.groups[firsts])]

    def counts(self, chosen: Mask) -> Ints:
        """How many features of each subspace are chosen."""
        return np.bincount(self.groups[chosen] + 1, minlength=self.n_groups + 1)[1:]

    def log_ratios_for_edf(self, rank: Ints | int) -> Floats:
        """The log(λ/θ) that halves each subspace's feature of that rank, which leaves it about that many edf."""
        return self.log_moments[self._firsts + np.minimum(rank, self.sizes - 1)]

    def edf_logits(self, log_ratios: Floats) -> Floats:
        """log(m / (λ/θ)) for each feature."""
        return self.log_moments - np.append(log_ratios, -np.inf)[self.groups]

    def edf(self, log_ratios: Floats) -> Floats:
        return 0.5 + 0.5 * np.tanh(self.edf_logits(log_ratios) / 2)

    def restart_point(self, log_ratios: Floats, z_squared: Floats, shares: Floats) -> Floats:
        """`log_ratios`, but lower for each subspace where a score test shows detail that the fit smooths away.

        `z_squared` holds each feature's squared z-score against the residuals, and the features are taken to be
        orthogonal. This finds detail so fine that a criterion has no gradient toward it, such as a faint, fast wave.
        Only those `shares` of the features' mean squares count, since the constant takes the rest.
        """
        logits = (self.edf_logits(log_ratios) + np.log(shares))[self.groups != NULL]
        # The search has already weighed the features that the fit uses.
        z_squared = np.where(logits < -3, z_squared[self.groups != NULL], 1.0)
        drops = np.arange(0.0, 40.0, 2.0)
        freedom = np.exp(np.minimum(logits + drops[:, None], 300))
        likelihood = z_squared * freedom / (1 + freedom) - np.log1p(freedom)
        gains = np.add.reduceat(
            likelihood - likelihood[0], np.flatnonzero(self.ranks[self.groups != NULL] == 0), axis=1
        )
        gains = gains[:, np.argsort(np.argsort(self._firsts))]
        return np.where(gains.max(axis=0) > _CONVINCING, log_ratios - drops[gains.argmax(axis=0)], log_ratios)

    def active_features(self, log_ratios: Floats, min_edf: float, most: int) -> Mask:
        """The features with more than `min_edf` of a degree of freedom, or the `most` best of them."""
        logits = np.where(self.ranks < _ALWAYS, np.inf, self.edf_logits(log_ratios))
        threshold = np.log(min_edf)
        if np.count_nonzero(logits > threshold) > most:
            threshold = min(np.partition(logits, -most - 1)[-most - 1], 1e300)
        chosen: Mask = logits > threshold
        return chosen

"""A p-value for each term, as the data's weights define it."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from ssanova.bases.spline.anova import Anova
from ssanova.runtime.arrays import Floats
from ssanova.solvers.gram import Gram
from ssanova.solvers.ridge import Solution
from ssanova.solvers.significance import Noise, TermEstimate


def p_values(anova: Anova, gram: Gram, solution: Solution, noise: Noise) -> Floats:
    """The `anova` covers the first columns of the `gram` that was solved."""
    count, structure = len(anova.column_terms), anova.structure
    coefficients, covariance = solution.coefficients()[:count], solution.covariance()[:count, :count]
    prices = solution.prices()

    @cache
    def mean_square(term: int) -> float:
        whole = np.zeros(count)
        whole[anova.columns(anova.support([term]))] = anova.coefficients([term], coefficients)
        return float(whole @ gram.xx[:count, :count] @ whole) / gram.n

    def estimate(term: int) -> TermEstimate:
        own, inner_products = anova.own(term), partial(_inner_products, anova, gram, term)
        found = TermEstimate.alone(coefficients[own], covariance[own, own], prices[own], inner_products)
        if not (higher := [other for other, lower in enumerate(structure.lower_terms) if term in lower]):
            return found
        with_all = anova.on_own_columns(term, covariance)
        # What an interaction hands down also depends on which rows were drawn, as if it were noise in them.
        chance = sum(map(mean_square, higher)) / max(noise.dispersion, 1e-100)
        return replace(
            found,
            coefficients=anova.on_own_columns(term, coefficients),
            covariance=anova.on_own_columns(term, with_all.T) + chance * _inverse(inner_products()),
            between=with_all[:, own],
        )

    return np.array([estimate(term).p_value(noise) for term in range(len(structure.terms))])


def _inner_products(anova: Anova, gram: Gram, term: int) -> Floats:
    """Of its columns, less their regressions on the lower-order terms."""
    regression = anova.regressions[term]
    columns, mixing = anova.columns([*anova.lower(term), term]), np.vstack([-regression, np.eye(regression.shape[1])])
    return mixing.T @ gram.xx[np.ix_(columns, columns)] @ mixing


def _inverse(products: Floats) -> Floats:
    """Functions that are 0 at the data get a large variance."""
    scale = 1 / np.sqrt(np.maximum(products.diagonal(), 1e-100))
    return np.linalg.inv(products * scale * scale[:, None] + 1e-6 * np.eye(len(scale))) * scale * scale[:, None]

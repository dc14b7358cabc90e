"""A p-value for each term, as the data's weights define it."""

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
    prices, receiving = solution.prices(), set().union(*structure.lower_terms)

    def block(term: int) -> TermEstimate:
        own, lower = anova.own(term), anova.columns(anova.lower(term))
        mean, with_own, mapped = coefficients[own], covariance[own, own], covariance[own, own]
        if term in receiving:
            with_all = anova.on_own_columns(term, covariance)
            mean, with_own = anova.on_own_columns(term, coefficients), with_all[:, own]
            mapped = anova.on_own_columns(term, with_all.T)

        def inner_products() -> Floats:
            columns, mixing = np.r_[lower, own], np.vstack([-anova.regressions[term], np.eye(len(mean))])
            return mixing.T @ gram.xx[np.ix_(columns, columns)] @ mixing

        return TermEstimate(mean, mapped, with_own, covariance[own, own], prices[own], inner_products).estimable()

    return np.array([block(term).p_value(noise) for term in range(len(structure.terms))])

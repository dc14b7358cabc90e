import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

from ssanova.solvers import newton
from ssanova.solvers.criteria import Gcv, Reml, gcv_score
from ssanova.solvers.ridge import Ridge
from tests.core.reference import finite_differences, ridge_problem

POINT = np.array([-3.0, -1.5, -5.0])
every_criterion = pytest.mark.parametrize("criterion", [Gcv(), Gcv(1.4), Reml()], ids=repr)


@every_criterion
@pytest.mark.parametrize("dispersion", [None, 1.0, 2.5])
def test_derivatives_match_finite_differences(criterion, dispersion):
    *_, groups, gram = ridge_problem()
    ridge = Ridge(gram, groups, dispersion=dispersion)
    gradient, hessian = criterion.derivatives(ridge.solve(POINT))
    assert_allclose(gradient, finite_differences(lambda at: criterion.value(ridge.solve(at)), POINT), atol=1e-6)
    assert_allclose(hessian, finite_differences(lambda at: criterion.derivatives(ridge.solve(at))[0], POINT), atol=1e-6)


def test_reml_is_the_likelihood_of_the_contrasts_up_to_a_constant():
    x, y, w, groups, gram = ridge_problem()
    x, y = x * np.sqrt(w)[:, None], y * np.sqrt(w)
    contrasts = linalg.null_space(x[:, groups < 0].T)
    z, free = contrasts.T @ y, contrasts.T @ x[:, groups >= 0]

    def deviance(log_ratios):
        covariance = np.eye(len(z)) + free / (len(y) * np.exp(log_ratios)[groups[groups >= 0]]) @ free.T
        return len(z) * np.log(z @ np.linalg.solve(covariance, z)) + np.linalg.slogdet(covariance)[1]

    ridge, other = Ridge(gram, groups), np.array([1.0, -7.0, -2.0])
    change = Reml().value(ridge.solve(POINT)) - Reml().value(ridge.solve(other))
    assert change == pytest.approx(deviance(POINT) - deviance(other), abs=1e-6)


def test_gcv_is_infinite_from_its_pole_on():
    assert gcv_score(10.0, 50, 100, 1.0) == pytest.approx(0.4)
    assert gcv_score(10.0, 50, 100, 2.0) == gcv_score(1e-9, 90, 100, 1.4) == math.inf


@every_criterion
@pytest.mark.parametrize("seed", range(3))
def test_newton_ends_where_a_search_without_derivatives_finds_nothing_better(criterion, seed):
    *_, groups, gram = ridge_problem(seed=seed)
    ridge = Ridge(gram, groups)
    optimum, _ = newton.minimise(
        newton.Exact(ridge, criterion), ridge.solve(POINT), (np.full(3, -30.0), np.full(3, 20.0)), 1e-6, lambda: None
    )
    polished = optimize.minimize(lambda at: criterion.value(ridge.solve(at)), optimum.log_ratios, method="Nelder-Mead")
    assert optimum.converged
    assert optimum.value < min(polished.fun + 1e-4, criterion.value(ridge.solve(POINT)))

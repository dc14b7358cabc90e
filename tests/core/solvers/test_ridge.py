import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssanova.solvers.gram import Gram
from ssanova.solvers.ridge import Ridge
from tests.core.reference import ridge_problem

LOG_RATIOS = np.array([-3.0, 0.5, -6.0])


def test_the_solution_is_that_of_the_explicit_hat_matrix():
    x, y, w, groups, gram = ridge_problem()
    inverse = np.linalg.inv(x.T * w @ x + np.diag(len(y) * np.append(np.exp(LOG_RATIOS), 0)[groups]))
    hat = x @ inverse @ x.T * w
    solution = Ridge(gram, groups).solve(LOG_RATIOS)
    assert_allclose(x @ solution.coefficients(), hat @ y, atol=1e-9)
    assert solution.rss == pytest.approx(w @ (y - hat @ y) ** 2, rel=1e-9)
    assert solution.edf == pytest.approx(np.trace(hat), rel=1e-9)
    assert_allclose(1 - solution.shrinkage, np.diag(inverse @ gram.xx), atol=1e-9)
    assert_allclose(solution.covariance(), inverse, rtol=1e-7)


def test_of_two_copies_of_an_unpenalised_column_the_later_is_dropped():
    x, y, w, groups, gram = ridge_problem()
    doubled = np.column_stack([x, 3 * x[:, 1]])
    ridge = Ridge(Gram.of(doubled.T, y, w), np.append(groups, -1))
    solution, plain = ridge.solve(LOG_RATIOS), Ridge(gram, groups).solve(LOG_RATIOS)
    assert ridge.aliased.tolist() == [len(groups)]
    assert_allclose(doubled @ solution.coefficients(), x @ plain.coefficients(), atol=1e-9)
    assert solution.edf == pytest.approx(plain.edf)


def test_grams_of_parts_add_up_to_that_of_the_whole():
    x, y, w, _, whole = ridge_problem()
    total = Gram.of(x[:50].T, y[:50], w[:50]) + Gram.of(x[50:].T, y[50:], w[50:])
    assert_allclose(total.xx, whole.xx)
    assert (total.n, total.total_squares) == (120, pytest.approx(w @ (y - np.average(y, weights=w)) ** 2))

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ssanova.runtime.threads import Threads, thread_pool
from ssanova.solvers import dense


def positive_definite(size):
    root = np.random.default_rng(size).normal(size=(size, size + 5))
    return root @ root.T + np.eye(size)


@pytest.mark.parametrize("size", [1, 7, 8, 13, 320, 321, 385, 512, 701])
def test_the_banded_routines_are_those_of_numpy_and_the_same_on_any_threads(size):
    matrix, weights = positive_definite(size), np.logspace(-30, 30, size)

    def results(threads):
        factor = matrix.copy()
        assert dense.factorise(factor, threads)
        inverse = dense.inverse(factor.copy(), threads)
        return np.triu(factor), inverse, np.triu(dense.sandwich(inverse, weights, threads))

    with thread_pool(3) as threads:
        factor, inverse, sandwich = results(threads)
        for shared, alone in zip((factor, inverse, sandwich), results(Threads()), strict=True):
            assert_array_equal(shared, alone)
    assert_allclose(factor, np.linalg.cholesky(matrix).T, atol=1e-10)
    assert_allclose(inverse @ matrix, np.eye(size), atol=1e-10)
    exact = inverse * weights @ inverse
    scale = np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    assert_allclose(sandwich / scale, np.triu(exact) / scale, atol=1e-5)


@pytest.mark.parametrize(("size", "row"), [(7, 3), (400, 3), (400, 200), (400, 399)])
def test_a_matrix_that_is_not_positive_definite_is_reported(size, row):
    matrix = positive_definite(size)
    matrix[row, row] = -1
    assert not dense.factorise(matrix, Threads())

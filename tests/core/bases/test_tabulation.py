from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssanova
from ssanova.bases.spline import kronecker, tabulation
from ssanova.bases.spline.accumulator import RawGram
from ssanova.bases.spline.cells import UNKNOWN, Cells
from ssanova.bases.spline.tabulation import Tabulation
from ssanova.runtime.threads import Threads, thread_pool
from tests.core.reference import mixed_data, spline_of


def rounded_data(n):
    """`x` and `t` take a few values, but for some rare ones. `z` is continuous."""
    data = mixed_data(n)
    for name in ("x", "t"):
        values = data[name] / data[name].std()
        data[name] = np.where(np.arange(n) % 150 == 7, values, (2 * values).round() / 2)
    return data


@pytest.fixture(autouse=True)
def any_pass_is_long(monkeypatch):
    monkeypatch.setattr(tabulation, "_LEAST_WORK", 0)


@pytest.mark.parametrize("formula", ["y ~ x + t + g + flag", "y ~ x * t + z + g * flag", "y ~ x * z + g * t + x:flag"])
def test_tables_give_the_gram_of_the_plain_pass(formula):
    training, basis = spline_of(rounded_data(6000), formula, weights="w")
    surface = basis.solve(np.full(len(training.structure.penalised), -12.0)).surface
    layout, columns = surface.layout, surface.columns
    rows = replace(training.sample, prior_weights=np.linspace(1, 2, 6000))
    chunks = [rows.take(slice(2500)), rows.take(slice(2500, None))]
    tables = Tabulation.of(layout, chunks[0].points, training.distinct, 6000)
    assert any((group.cells.find(rows.points) == UNKNOWN).any() for group in tables.groups)

    found, plain = tables.gram(chunks, Threads()), RawGram.of(layout, chunks, Threads())
    ours, theirs = found.gram(columns, Threads()), plain.gram(columns, Threads())
    norms = np.sqrt(theirs.xx.diagonal())
    assert_allclose(ours.xx / np.outer(norms, norms), theirs.xx / np.outer(norms, norms), atol=1e-9)
    assert_allclose(ours.xy / norms, theirs.xy / norms, atol=1e-9)
    assert (ours.n, ours.yy) == (6000, pytest.approx(theirs.yy))
    assert_allclose(found.prior_means(columns), plain.prior_means(columns), atol=1e-11)
    with thread_pool(3) as threads:
        shared = tables.gram(chunks, threads)
    assert_array_equal(shared.gram(columns, Threads()).xx, ours.xx)


def test_a_likelihood_fit_is_the_same_with_tables_and_without(monkeypatch):
    data = rounded_data(40_000)
    data["y"] = data["y"] > data["y"].mean() + np.random.default_rng(0).logistic(size=40_000)
    found = ssanova.fit(data, "y ~ x * t + z + g", family="binomial").predict(data)
    monkeypatch.setattr(tabulation, "_LEAST_WORK", np.inf)
    assert_allclose(found, ssanova.fit(data, "y ~ x * t + z + g", family="binomial").predict(data), atol=1e-6)


def test_cells_find_their_points_and_no_others():
    points = np.array([[0.1, 0.2, 0.1, 0.1], [9.0, 8.0, 7.0, 6.0], [1.0, 1.0, 2.0, 1.0]])
    cells = Cells.of(points, np.array([0, 2]), most=3)
    assert cells.find(np.array([[0.1, 0.2, 0.2], [0.0, 0.0, 0.0], [2.0, 2.0, 1.0]])).tolist() == [2, UNKNOWN, 1]
    assert cells.novelty == 0.5
    assert Cells.of(points, np.array([0, 2]), most=2) is None


def test_kronecker_products_are_those_of_the_whole_matrix():
    random = np.random.default_rng(0)
    factors, matrix = [random.random(shape) for shape in ((3, 2), (4, 3), (2, 2))], random.random((24, 24))
    whole = reduce(np.kron, factors)
    assert_allclose(kronecker.products(factors, matrix[0]).ravel(), matrix[0] @ whole)
    assert_allclose(kronecker.diagonal(factors, matrix).ravel(), (whole.T @ matrix @ whole).diagonal())

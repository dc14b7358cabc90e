import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline

import ssanova
from ssanova.bases.spline import accumulator
from ssanova.bases.spline.margins import numeric_margin
from ssanova.kernels.cubic import Cubic
from ssanova.rows.distribution import EmpiricalDistribution
from ssanova.runtime.threads import Threads, thread_pool
from tests.core.reference import codes, cubic_kernel, k1, mixed_data, rmse, spline_of

FORMULA = "y ~ x * z + g * t + flag + x:flag + g:flag + x:z:t + x:z:t:g"
OPTIONS = {"weights": "w", "basis": ssanova.SplineBasis(knots=(9, 5, 3, 2))}


def dense_features(layout, columns, points):
    """A row a point, from SciPy's B-splines."""
    margins = []
    for margin in layout.margins:
        knots, degree = margin.splines.knots, margin.splines.degree
        padded = np.pad(knots, degree, "edge")
        margins.append(BSpline.design_matrix(points[margin.variable], padded, degree) @ margin.transform)
    features = np.ones((points.shape[1], len(columns)))
    for column, (term, factors) in enumerate(zip(columns.terms, columns.factors, strict=True)):
        for margin, factor in zip(layout.terms[term - 1] if term else (), factors, strict=False):
            features[:, column] *= margins[margin][:, factor]
    return features


@pytest.fixture(scope="module")
def solved():
    training, basis = spline_of(mixed_data(700), FORMULA, **OPTIONS)
    surface = basis.solve(np.full(len(training.structure.penalised), -14.0)).surface
    return training, surface, dense_features(surface.layout, surface.columns, training.sample.points)


def test_the_compiled_pass_gives_the_gram_of_plain_numpy(solved):
    training, surface, x = solved
    gram, y, w = surface.posterior.gram, training.sample.response, training.sample.weights
    norms = np.sqrt(w @ x**2)
    assert_allclose(gram.xx / np.outer(norms, norms), x.T * w @ x / np.outer(norms, norms), atol=1e-11)
    assert_allclose(gram.xy / norms, x.T @ (w * y) / norms, atol=1e-11)
    assert (gram.n, gram.yy) == (700, pytest.approx(w @ y**2))


def test_a_subsample_sees_the_same_features_as_the_pass(solved):
    training, surface, x = solved
    layout = surface.layout
    assert_allclose(layout.features(surface.columns, training.sample.points).T, x, atol=1e-13)


def test_compiled_values_and_variances_are_those_of_plain_numpy(solved):
    training, surface, x = solved
    assert_allclose(surface.values(training.sample.points), x @ surface.posterior.coefficients, atol=1e-11)
    variances = np.einsum("ij,jk,ik->i", x, surface.posterior.covariance(), x, optimize=True)
    assert_allclose(surface.variances(training.sample.points), variances, rtol=1e-8)


def test_the_gram_is_the_same_to_the_bit_for_any_threads(solved, monkeypatch):
    training, surface, _ = solved

    def gram(threads):
        return accumulator.RawGram.of(surface.layout, [training.sample], threads).gram(surface.columns, threads).xx

    with thread_pool(3) as threads:
        plain = gram(Threads())
        assert_array_equal(gram(threads), plain)
        monkeypatch.setattr(accumulator, "_BLOCK_BYTES", 0)
        assert_allclose(gram(threads), plain, atol=1e-12)


def test_a_margins_features_sum_to_the_cubic_kernel():
    u = np.random.default_rng(0).random(300)
    margin, _ = numeric_margin(0, Cubic(), EmpiricalDistribution(u, np.array([u.min(), u.max()])), 60, "interaction")
    features = margin.features(u[None])
    assert_allclose(features[:, 0], k1(u), atol=1e-14)
    assert_allclose(features[:, 1:] @ features[:, 1:].T, cubic_kernel(u, u), atol=1e-6)


def test_with_a_knot_at_every_value_a_main_effect_is_the_exact_smoothing_spline():
    data = mixed_data(60)
    training, basis = spline_of(data, "y ~ x", basis=ssanova.SplineBasis(knots=(60,)))
    u, y = training.sample.points[0], training.sample.response
    null, kernel = np.column_stack([np.ones(60), k1(u)]), cubic_kernel(u, u)
    system = np.block([[kernel + 60 * 1e-8 * np.eye(60), null], [null.T, np.zeros((2, 2))]])
    exact = np.hstack([kernel, null]) @ np.linalg.solve(system, np.append(y, [0, 0]))
    assert_allclose(basis.solve(np.log([1e-8])).surface.values(u[None]), exact, atol=1e-4)


@pytest.mark.parametrize("outlier", [3e4, 3e6, 1e9])
def test_a_far_outlier_does_not_spoil_the_fit_of_the_other_rows(outlier):
    random = np.random.default_rng(1)
    x = random.lognormal(0, 0.5, 5000)
    truth = np.sin(4 * np.log(x))
    y = truth + random.normal(0, 0.2, len(x))
    x[7] = outlier
    errors = ssanova.fit({"x": x, "y": y}, "y ~ x").predict({"x": x}) - truth
    assert rmse(np.delete(errors, 7), 0) < 0.04


def test_a_term_that_uses_up_its_knots_is_warned_of():
    x = np.random.default_rng(0).random(5000)
    data = {"x": x, "y": np.sin(25 * x) + np.random.default_rng(1).normal(0, 0.05, len(x))}
    assert codes(ssanova.fit(data, "y ~ x", basis=ssanova.SplineBasis(knots=(12,))).diagnostics.warnings) == [
        "basis_used_up"
    ]
    assert ssanova.fit(data, "y ~ x", basis=ssanova.SplineBasis(knots=(150,))).diagnostics.warnings == []


@pytest.mark.parametrize("outliers", [[30.0], [-1e4], [1e9, 1e9, -999.0], [9999.0] * 40])
@pytest.mark.parametrize("formula", ["y ~ x * z", "y ~ x * g + x * z"])
def test_far_outliers_in_an_interaction_do_not_spoil_the_fit_of_the_other_rows(outliers, formula):
    data = mixed_data(3000)
    truth = np.sin(5 * data["x"]) * np.cos(3 * data["z"])
    data["y"] += truth - data["truth"]
    clean, count = ssanova.fit(data, formula).predict(data), len(outliers)
    data["x"][:count] = outliers
    found = ssanova.Model.from_bytes(ssanova.fit(data, formula).to_bytes()).predict(data)
    assert rmse(found[count:], truth[count:]) < 1.4 * rmse(clean, truth)


@pytest.mark.parametrize("seed", range(4))
def test_the_curve_does_not_chase_the_rows_of_a_long_and_noisy_tail(seed):
    random = np.random.default_rng(seed)
    x = np.round(10 * random.pareto(1.5, 3000))
    y = np.sqrt(x) + (0.5 + 0.1 * x**0.8) * random.normal(size=len(x))
    grid = np.linspace(0, np.sort(x)[-5], 200)
    assert rmse(ssanova.fit({"x": x, "y": y}, "y ~ x").predict({"x": grid}), np.sqrt(grid)) < 15


def test_a_rare_level_stands_out_where_the_others_do_not_differ():
    random, n = np.random.default_rng(0), 250_000
    g = np.where(np.arange(n) < 12, "rare", random.choice(["a", "b", "c"], n))
    model = ssanova.fit({"g": g, "y": random.normal(9.0 * (g == "rare"))}, "y ~ g", selector=ssanova.FullReml())
    assert model.predict({"g": ["rare", "a"]}) == pytest.approx([9, 0], abs=1)

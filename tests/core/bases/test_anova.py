import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssanova
from ssanova.bases.base import Component

FORMULA = "y ~ x * z * g + t"


@pytest.fixture(scope="module")
def data():
    """The predictors are correlated, so that most of their box is empty. `t` is skewed and discrete."""
    random, n = np.random.default_rng(0), 3000
    x = random.normal(size=n)
    z, g = x + 0.25 * random.normal(size=n), np.digitize(x + random.normal(size=n), [0, 2])
    t = np.floor(random.exponential(3, n))
    y = np.sin(2 * x) * z + 8 * (x - z) ** 2 + x * (g == 1) + np.sqrt(t) * z + random.normal(0, 0.2, n)
    return pd.DataFrame({"x": x, "z": z, "g": g.astype(str), "t": t, "w": np.exp(x / 2), "y": y})


@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"autocorrelation": ssanova.Autocorrelation(rho=0.5)}])
def test_terms_sum_to_the_prediction_and_average_0_under_the_weights(data, options):
    found = ssanova.fit(data, FORMULA, **options).evaluate(data, terms=True)
    assert_allclose(sum(found.terms.values()) + found.intercept, found.values, atol=1e-8)
    weights = data.w if "weights" in options else None
    assert_allclose([np.average(values, weights=weights) for values in found.terms.values()], 0, atol=1e-8)


@pytest.mark.parametrize("formula", ["y ~ x * z", FORMULA, "y ~ x + z * t"])
def test_an_interaction_holds_nothing_additive_and_no_effect_is_much_larger_than_the_response(data, formula):
    model = ssanova.fit(data, formula)
    for label, values in model.evaluate(data, terms=True).terms.items():
        if ":" in label:
            assert ssanova.fit(data.assign(y=values), "y ~ " + label.replace(":", "+")).diagnostics.r_squared < 0.1
    assert max(abs(one.value).max() for one in model.effects()) < 1.25 * np.ptp(data.y)
    assert all(-0.3 < term.share < 1 for term in model.diagnostics.terms)


def test_a_terms_variance_is_that_of_the_same_linear_map_of_the_coefficients(data):
    model = ssanova.fit(data, FORMULA)
    surface, points = model.surface, model.sample.points[:, :50].copy()
    features = surface.layout.features(surface.columns, points)
    maps = np.array([surface.anova.parts(unit) for unit in np.eye(len(features))])
    for terms in [(0,), (2,), (4,), (7,), (0, 1, 4)]:
        rows = maps[:, :, terms].sum(axis=2) @ features
        assert_allclose(surface.values(points, Component(terms)), surface.posterior.coefficients @ rows, atol=1e-9)
        variances = np.einsum("ij,ij->j", rows, surface.posterior.covariance() @ rows)
        assert_allclose(surface.variances(points, Component(terms)), variances, rtol=1e-5)


def test_the_terms_derivatives_sum_to_the_fits(data):
    found = ssanova.fit(data, FORMULA).evaluate(data[:100], terms=True, derivative="x")
    assert_allclose(sum(found.terms.values()), found.values, atol=1e-8)
    assert not found.terms["z"].any()


@pytest.mark.parametrize("seed", range(4))
def test_straight_effects_of_independent_predictors_are_drawn_straight(seed):
    random = np.random.default_rng(seed)
    x, g = random.random(2000), random.integers(3, size=2000)
    data = {"x": x, "g": g.astype(str), "y": 10 * x * (g - 1) + random.normal(0, 0.1, 2000)}
    main = ssanova.fit(data, "y ~ x * g").evaluate(data, terms=True).terms["x"]
    assert np.abs(main - np.polyval(np.polyfit(x, main, 1), x)).max() < 0.4

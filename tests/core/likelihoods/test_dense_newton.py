"""At fixed smoothing, the fit minimises (1/n)·deviance + λJ."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import ssanova
from tests.core.bases.test_spline import dense_features
from tests.core.reference import training_set
from tests.core.responses import INVERSES, deviances, every_link, family_data, variance

FORMULA, N, LAMBDA = "y ~ x * g + z", 500, 1e-5
OPTIONS = {"weights": "w", "offset": "base", "basis": ssanova.SplineBasis(knots=(8, 5))}


def newton(family, data, x, penalty, theta):
    """η, its variances for a dispersion of 1, the deviance, the edf and Pearson's statistic."""
    (inverse, slope), y, w = INVERSES[family.link], data["y"], data["w"]
    beta = np.linalg.solve(x.T @ x + np.diag(penalty), x.T @ (data["eta"] - data["base"]))
    for _ in range(40):
        eta = x @ beta + data["base"]
        mean = inverse(eta)
        precisions = w / variance(family, mean, theta)
        information = x.T * (precisions * slope(eta) ** 2) @ x
        covariance = np.linalg.inv(information + np.diag(penalty))
        beta = beta + covariance @ (x.T @ (precisions * slope(eta) * (y - mean)) - penalty * beta)
    deviance, pearson = w @ deviances(family, y, mean, theta), precisions @ (y - mean) ** 2
    return eta, (x @ covariance * x).sum(axis=1), deviance, np.trace(covariance @ information), pearson


@every_link
def test_the_fit_is_a_plain_dense_newton_fit(family):
    data = family_data(family, N, weighted=True, offset=True)
    model = ssanova.fit(data, FORMULA, family=family, selector=ssanova.Fixed(lambda_=LAMBDA), **OPTIONS)
    found, surface = model.diagnostics, model.surface
    points = training_set(data, FORMULA, family=family, **OPTIONS)[0].sample.points
    x, theta = dense_features(surface.layout, surface.columns, points), found.family.theta
    eta, variances, deviance, edf, pearson = newton(
        family, data, x, N * LAMBDA * (surface.posterior.groups >= 0), theta
    )
    null = newton(family, data, np.ones((N, 1)), np.zeros(1), theta)[2]
    dispersion = pearson / (N - edf) if family.name in ("gamma", "tweedie", "gaussian") else 1.0

    ours = model.evaluate(data, scale="link", interval="confidence")
    assert found.converged
    assert_allclose(ours.values, eta, rtol=0, atol=1e-5)
    assert_allclose(ours.se, np.sqrt(dispersion * variances), 1e-4)
    assert (found.edf, found.family.dispersion) == pytest.approx((edf, dispersion), 1e-4)
    assert found.deviance_explained == pytest.approx(1 - deviance / null, abs=1e-5)


@pytest.mark.parametrize("weighted", [False, True])
def test_theta_maximises_the_likelihood_at_the_fitted_means(weighted):
    family = ssanova.NegativeBinomial()
    data = family_data(family, N, offset=True)
    data["w"] = np.resize([1.0, 3.0], N) if weighted else data["w"]
    model = ssanova.fit(data, FORMULA, family=family, selector=ssanova.Fixed(lambda_=LAMBDA), **OPTIONS)
    y, mean = data["y"], model.predict(data)

    def misfit(theta):
        terms = special.gammaln(y + theta) - special.gammaln(theta) + theta * np.log(theta)
        return -data["w"] @ (terms - (y + theta) * np.log(mean + theta))

    best = optimize.minimize_scalar(misfit, bounds=(0.1, 100), method="bounded").x
    assert model.diagnostics.family.theta == pytest.approx(best, 3e-3)


def test_theta_is_found_for_rates_with_their_exposure_as_weights():
    family = ssanova.NegativeBinomial()
    model = ssanova.fit(family_data(family, 5000, weighted=True), "y ~ x + z + g", family=family, weights="w")
    assert model.diagnostics.family.theta == pytest.approx(2.5, 0.1)


def test_a_given_theta_is_kept_and_poisson_counts_get_a_large_one():
    data = family_data(ssanova.Poisson(), 2000)
    given, free = (ssanova.fit(data, "y ~ x + z + g", family=ssanova.NegativeBinomial(theta=t)) for t in (3, None))
    assert given.diagnostics.family.theta == 3
    assert free.diagnostics.converged
    assert free.diagnostics.family.theta > 30

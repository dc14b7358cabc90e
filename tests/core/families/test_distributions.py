import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.metrics import log_loss, mean_tweedie_deviance

import ssanova
from ssanova.families import family_of
from ssanova.families.links import LINKS
from tests.core.responses import THETA, deviances, every_link, family_data, tweedie_draws, variance

MEANS, CHANCES = np.geomspace(1e-4, 1e5, 60), np.linspace(1e-4, 1 - 1e-4, 60)
W = np.resize([1.0, 2.0, 7.0, 300.0], 60)
# The means, and the distribution of the response times its weight.
TOTALS = {
    ssanova.Binomial(): (CHANCES, stats.binom(W.astype(int), CHANCES)),
    ssanova.Poisson(): (MEANS, stats.poisson(W * MEANS)),
    ssanova.NegativeBinomial(theta=0.3): (MEANS, stats.nbinom(W * 0.3, 0.3 / (0.3 + MEANS))),
    ssanova.Gamma(): (MEANS, stats.gamma(W / 0.7, scale=MEANS * 0.7)),
    ssanova.Gaussian(link="log"): (MEANS, stats.norm(W * MEANS, np.sqrt(0.7 * W))),
}


@pytest.mark.parametrize("link", LINKS.values(), ids=list(LINKS))
def test_a_links_inverse_and_derivatives_agree(link):
    eta, step = np.linspace(-3, 2, 21), 1e-5
    mean = link.inverse(eta)
    assert_allclose(link.forward(mean), eta, atol=1e-10)
    assert_allclose(link.slope(eta, mean), (link.inverse(eta + step) - link.inverse(eta - step)) / (2 * step), 1e-6)
    above, below = (np.log(link.slope(at, link.inverse(at))) for at in (eta + step, eta - step))
    assert_allclose(link.bend(eta, mean), (above - below) / (2 * step), atol=1e-6)


@every_link
def test_variances_and_deviances_are_the_textbooks(family):
    data, ours = family_data(family, 300, weighted=True), family_of(family, THETA)
    y, mean = data["y"], data["mean"]
    assert_allclose(ours.variance(mean), variance(family, mean, THETA))
    assert_allclose(ours.deviances(y, mean), deviances(family, y, mean, THETA), atol=1e-12)


@every_link
def test_the_working_rows_are_finite_at_any_linear_predictor(family):
    eta = np.resize([-1e6, -200, -35, 0, 35, 200, 1e6], 70)
    found = family_of(family, THETA).linearise(family_data(family, 70)["y"], eta)
    assert np.isfinite(found).all()
    assert (found.weights > 0).all()


@pytest.mark.parametrize(
    ("family", "power"),
    [(ssanova.Poisson(), 1), (ssanova.Gamma(), 2), *((ssanova.Tweedie(power=p), p) for p in (1.01, 1.5, 1.99))],
)
def test_deviances_are_those_of_scikit_learn(family, power):
    data = family_data(family, 300)
    found = family_of(family).deviances(data["y"], data["mean"]).mean()
    assert found == pytest.approx(mean_tweedie_deviance(data["y"], data["mean"], power=power))


def test_the_binomial_deviance_is_twice_the_log_loss():
    data = family_data(ssanova.Binomial(), 300)
    found = family_of(ssanova.Binomial()).deviances(data["y"], data["mean"]).mean()
    assert found == pytest.approx(2 * log_loss(data["y"], data["mean"]))


@pytest.mark.parametrize("family", TOTALS, ids=lambda family: family.name)
def test_quantiles_and_distribution_functions_are_those_of_scipy(family):
    ours, (mean, total) = family_of(family), TOTALS[family]
    for level in (0.00013, 0.025, 0.3, 0.5, 0.975, 0.99987):
        expected = total.ppf(level)
        assert_allclose(ours.quantile(level, mean, W, 0.7) * W, expected, 1e-9)
        below, at_most = ours.cdf(expected / W, mean, W, 0.7)
        assert_allclose(at_most, total.cdf(expected), 1e-7)
        assert_allclose(below, total.cdf(expected - (not ours.has_dispersion)), 1e-7)


@pytest.mark.parametrize("claims", [0.01, 0.5, 4, 40, 199, 201, 5000])
@pytest.mark.parametrize("power", [1.05, 1.5, 1.9])
def test_the_tweedie_distribution_is_that_of_simulated_claims(power, claims):
    family, mean, weights = family_of(ssanova.Tweedie(power=power)), np.array([30.0]), np.array([2.0])
    dispersion = 2 * 30 ** (2 - power) / (claims * (2 - power))
    draws = tweedie_draws(np.random.default_rng(0), np.full(100_000, 30.0), dispersion / 2, power)
    for level in (0.025, 0.5, 0.975):
        quantile, error = family.quantile(level, mean, weights, dispersion), 4 * np.sqrt(level * (1 - level) / 1e5)
        assert (draws < quantile).mean() - error <= level <= (draws <= quantile).mean() + error
        found = np.ravel(family.cdf(quantile, mean, weights, dispersion))
        assert_allclose(found, [(draws < quantile).mean(), (draws <= quantile).mean()], atol=0.006)


@every_link
def test_no_rows_have_no_quantiles(family):
    none = np.empty(0)
    assert_array_equal(family_of(family).quantile(0.9, none, none, 1.0), none)

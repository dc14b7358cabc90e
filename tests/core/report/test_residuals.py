import numpy as np
import pytest
from scipy.stats import kstest

import ssanova
from ssanova.report.residuals import calibration, fitted_means, quantile_residuals, standardised_residuals
from tests.core.report.support import fitted


@pytest.mark.parametrize("name", ["trials", "poisson", "negative_binomial", "gamma", "tweedie"])
def test_quantile_residuals_of_the_right_family_are_standard_normal_and_repeatable(name):
    model = fitted(name)
    means = fitted_means(model.description, model.surface, model.sample)
    residuals = quantile_residuals(model.description, means, model.sample)
    assert kstest(residuals, "norm").pvalue > 0.01
    assert (residuals == quantile_residuals(model.description, means, model.sample)).all()


def test_quantile_residuals_show_the_wrong_family():
    model = ssanova.fit({"y": np.random.default_rng(0).negative_binomial(1, 0.1, 500)}, "y ~ 1", family="poisson")
    means = fitted_means(model.description, model.surface, model.sample)
    assert 2 < quantile_residuals(model.description, means, model.sample).std() < 7


def test_residuals_over_their_own_sigma_are_as_large_at_the_quiet_end_as_at_the_noisy_one():
    model = fitted("spread")
    means = fitted_means(model.description, model.surface, model.sample)
    residuals = standardised_residuals(model.description, means, model.sample, model.spread_surface)
    x = model.sample.points[0]
    assert [residuals[x < 0.3].std(), residuals[x > 0.7].std()] == pytest.approx([1, 1], abs=0.12)


@pytest.mark.parametrize(("top", "trials", "importance"), [(1, 1, 1), (0.01, 1, 1), (0.5, 20, 1), (1, 1, 0.001)])
def test_calibration_intervals_cover_true_probabilities(top, trials, importance):
    random, covered = np.random.default_rng(0), []
    for _ in range(40):
        chances = top * random.random(3000) ** 2
        bins = calibration(chances, random.binomial(trials, chances) / trials, np.full(3000, trials * importance))
        covered += list((bins.lower <= bins.predicted) & (bins.predicted <= bins.upper))
        assert len(bins.predicted) == (3 if top < 0.1 else 12)
        assert (bins.upper - bins.lower).max() < 0.2
    assert np.mean(covered) > 0.92


def test_rows_with_one_prediction_share_a_bin():
    bins = calibration(np.full(400, 0.5), np.repeat([0.0, 1.0], 200), np.ones(400))
    assert bins.observed.tolist() == [0.5]

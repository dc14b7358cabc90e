import numpy as np
import pytest
from scipy import stats

import ssanova
from benchmarks.p_values import rates, table
from tests.core.reference import ar1_errors


def p_values(*arguments, **options):
    return {term.label: term.p_value for term in ssanova.fit(*arguments, **options).diagnostics.terms}


@pytest.mark.parametrize("basis", [None, ssanova.KernelBasis()])
def test_a_line_has_the_t_test(basis):
    data = table(40, "gaussian", 0)
    expected = stats.linregress(data["w"], data["y"]).pvalue
    assert p_values(data, "y ~ line(w)", basis=basis)["w"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("n_levels", [6, 200])
def test_a_balanced_factor_has_the_chi_squared_test_of_its_means(n_levels):
    """With the dispersion of the fit, which leaves what it shrinks among the residuals."""
    random, codes = np.random.default_rng(1), np.arange(n_levels).repeat(10)
    y = random.normal(size=len(codes)) + random.normal(0, 0.25, n_levels)[codes]
    found = ssanova.fit({"g": codes, "y": y}, "y ~ factor(g)").diagnostics
    ratio = 10 * y.reshape(-1, 10).mean(axis=1).var(ddof=1) / found.sigma**2
    assert found.terms[0].p_value == pytest.approx(stats.f.sf(ratio, n_levels - 1, len(y) - found.edf), rel=1e-3)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_terms_with_no_effect_are_below_5_per_cent_about_that_often(family):
    found = rates("y ~ x + z + w + g + few + x:z + x:g", 400, family, 80)
    assert found.pop("x") == 1
    assert 0.02 <= np.mean([*found.values()]) <= 0.08


def test_a_small_effect_is_found_in_most_fits():
    assert rates("other ~ x + w", 400, "gaussian", 40)["w"] > 0.55


def test_a_main_effect_is_tested_as_it_is_shown():
    """Over the data x has no effect on average, but it has one over the domain of the skewed z."""
    random = np.random.default_rng(0)
    x, z = random.random(3000), random.exponential(size=3000)
    found = p_values({"x": x, "z": z, "y": (x - x.mean()) * (z - z.mean()) + random.normal(0, 0.3, 3000)}, "y ~ x * z")
    assert found["x"] > 0.01 and found["x:z"] < 1e-16


def test_with_autocorrelation_a_drift_of_the_errors_is_no_effect():
    data = {"t": np.arange(1500.0), "y": ar1_errors(np.random.default_rng(0), 1500, 0.9)}
    assert p_values(data, "y ~ t")["t"] < 1e-10 and p_values(data, "y ~ t", autocorrelation=True)["t"] > 0.01


def test_a_term_that_was_left_out_has_none_and_one_that_was_smoothed_away_is_not_significant():
    data = table(300, "gaussian", 0)
    assert p_values(data | {"copy": data["w"]}, "y ~ line(w) + line(copy)")["copy"] is None
    found = p_values(data, "y ~ periodic(w) + g + many", selector=ssanova.Fixed(lambda_=1e40))
    assert all(one > 0.01 for one in found.values())

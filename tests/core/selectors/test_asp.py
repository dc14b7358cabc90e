import numpy as np
import pytest

import ssanova
from tests.core.reference import codes, mixed_data, rmse

FORMULA = "y ~ x * z + g * t + flag"


@pytest.fixture(scope="module")
def data():
    return mixed_data(10_000)


def test_asp_u_extrapolates_the_subsamples_median_at_the_rate_that_gcv_prefers(data):
    diagnostics = ssanova.fit(data, FORMULA, selector=ssanova.AspUniform()).diagnostics
    asp = diagnostics.asp
    assert (asp.b, asp.r, [one.size for one in asp.subsamples]) == (500, 3, [500] * 5)
    assert asp.p == int(min(asp.p_scores, key=asp.p_scores.get))
    assert asp.exponent == pytest.approx(3 / (3 * asp.p + 1))
    for subspace in diagnostics.subspaces:
        median = np.median([one.lambda_over_theta[subspace.label] for one in asp.subsamples])
        assert subspace.lambda_over_theta == pytest.approx(median * 20**-asp.exponent)
        assert subspace.lambda_over_theta == pytest.approx(diagnostics.lambda_ / subspace.theta)
    assert max(subspace.theta for subspace in diagnostics.subspaces) == 1


def test_asp_u_takes_its_options(data):
    selector = ssanova.AspUniform(subsamples=2, subsample_size=300, r=4, p=1.5)
    asp = ssanova.fit(data, FORMULA, selector=selector).diagnostics.asp
    assert (asp.b, len(asp.subsamples), asp.p, asp.p_scores) == (300, 2, 1.5, None)
    assert asp.exponent == pytest.approx(4 / 7)


def test_refining_lowers_gcv_and_keeps_the_record_of_the_start(data):
    start = ssanova.fit(data, FORMULA, selector=ssanova.AspUniform()).diagnostics
    refined = ssanova.fit(data, FORMULA, selector=ssanova.AspRefined(criterion="gcv")).diagnostics
    assert refined.converged
    assert refined.gcv < start.gcv
    assert refined.asp.lambda_over_theta != {one.label: one.lambda_over_theta for one in refined.subspaces}


@pytest.mark.parametrize("selector", [ssanova.AspUniform(), ssanova.AspRefined(), ssanova.AspRefined(criterion="reml")])
def test_the_fit_is_near_the_true_function(data, selector):
    model = ssanova.fit(data, FORMULA, selector=selector)
    assert rmse(model.predict(data), data["truth"]) < 0.03
    assert model.diagnostics.sigma == pytest.approx(0.3, rel=0.03)


def test_with_30_rows_asp_says_that_it_selected_on_all_of_them():
    diagnostics = ssanova.fit(mixed_data(30), "y ~ x + z", selector=ssanova.AspUniform()).diagnostics
    assert diagnostics.asp is None
    assert codes(diagnostics.warnings) == ["selected_on_all_rows"]
    assert "all 30 rows" in diagnostics.warnings[0].message


def test_detail_that_no_subsample_can_see_is_found_on_all_rows():
    random = np.random.default_rng(0)
    x = random.random(200_000)
    truth = 0.1 * np.cos(30 * np.pi * x)
    model = ssanova.fit({"x": x, "y": truth + random.normal(size=len(x))}, "y ~ x")
    assert rmse(model.predict({"x": x}), truth) < 0.025

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssanova
from ssanova import InputError, Variable
from ssanova.options import FitOptions
from ssanova.selectors.asp_asymptotic import power_law
from ssanova.solvers.criteria import Gcv
from ssanova.solvers.ridge import Ridge
from ssanova.solvers.sweep import best_shift
from tests.core.reference import codes, mixed_data, ridge_problem, rmse

FORMULA = "y ~ x * z + g * t + flag"
SEARCHES = [
    ssanova.AspUniform(),
    ssanova.AspAsymptotic(),
    ssanova.AspRefined(),
    ssanova.FullGcv(),
    ssanova.FullReml(),
    ssanova.Skip(),
]
every_search = pytest.mark.parametrize("selector", SEARCHES, ids=lambda selector: selector.method)
every_basis = pytest.mark.parametrize("basis", [ssanova.SplineBasis(), ssanova.KernelBasis()], ids=lambda one: one.kind)


@pytest.fixture(scope="module")
def data():
    return mixed_data(6000)


@every_basis
@every_search
def test_every_search_comes_near_the_true_function(data, selector, basis):
    model = ssanova.fit(data, FORMULA, selector=selector, basis=basis, weights="w")
    found = model.diagnostics
    assert rmse(model.predict(data), data["truth"]) < 0.05
    assert (found.selector, found.converged, found.asp is not None) == (selector.method, True, "asp" in selector.method)
    assert found.edf == pytest.approx(1 + sum(term.edf for term in found.terms))


@every_basis
@every_search
def test_every_search_works_on_30_rows(selector, basis):
    data = mixed_data(30, noise=0.1)
    model = ssanova.fit(data, "y ~ x + flag + z", selector=selector, basis=basis)
    assert model.diagnostics.r_squared > 0.7
    assert ("selected_on_all_rows" in codes(model.diagnostics.warnings)) == ("asp" in selector.method)


@pytest.mark.parametrize(
    "basis", [ssanova.SplineBasis(knots=(5, 2)), ssanova.KernelBasis(size=25)], ids=lambda one: one.kind
)
@pytest.mark.parametrize(
    "selector",
    [ssanova.AspUniform(subsamples=2), ssanova.AspAsymptotic(subsamples=2), *SEARCHES[3:]],
    ids=lambda selector: selector.method,
)
def test_every_search_handles_over_100_smoothing_parameters(selector, basis):
    random = np.random.default_rng(0)
    data = {f"x{index}": random.random(2200) for index in range(9)}
    truth = np.sin(5 * data["x0"]) + data["x1"] * data["x2"]
    model = ssanova.fit({**data, "y": truth + random.normal(0, 0.2, 2200)}, "y ~ .^2", selector=selector, basis=basis)
    assert len(model.diagnostics.subspaces) == 117
    assert rmse(model.predict(data), truth) < (0.2 if selector.method == "skip" else 0.12)


@every_basis
def test_full_gcv_has_the_lowest_gcv(data, basis):
    scores = [ssanova.fit(data, FORMULA, selector=one, basis=basis).diagnostics.gcv for one in SEARCHES]
    assert scores[3] <= min(scores) * (1 + 1e-4)


@every_basis
def test_fixed_echoes_its_parameters_and_repeats_a_fit(data, basis):
    first = ssanova.fit(data, FORMULA, basis=basis)
    theta = {one.label: 7 * one.theta for one in first.diagnostics.subspaces}
    again = ssanova.fit(
        data, FORMULA, basis=basis, selector=ssanova.Fixed(lambda_=7 * first.diagnostics.lambda_, theta=theta)
    )
    assert {one.label: one.theta for one in again.diagnostics.subspaces} == theta
    assert again.diagnostics.lambda_ == 7 * first.diagnostics.lambda_
    assert_allclose(again.predict(data), first.predict(data), atol=1e-3)


@pytest.mark.parametrize(
    ("theta", "cause"),
    [
        ({"s(x)": 1, "s(q)": 1}, r"has `s\(q\)`"),
        ({}, r"is missing `s\(x\)`"),
        ({"s(x)": 1, "s(flag)": 1}, r"has `s\(flag\)`"),
    ],
)
def test_fixed_names_a_wrong_label(data, theta, cause):
    with pytest.raises(InputError, match=cause):
        ssanova.fit(data, "y ~ x + flag", selector=ssanova.Fixed(lambda_=1e-6, theta=theta))


@every_basis
def test_order_is_a_power_of_n(data, basis):
    found = ssanova.fit(data, FORMULA, basis=basis, selector=ssanova.Order(r=4, p=2)).diagnostics
    assert found.lambda_ == pytest.approx(6000 ** (-4 / 9))
    assert {one.theta for one in found.subspaces} == {1}


def test_asp_a_holds_theta_and_extrapolates_a_power_law(data):
    asp = ssanova.fit(data, "y ~ x + z", selector=ssanova.AspAsymptotic()).diagnostics.asp
    sizes = np.array([one.size for one in asp.subsamples], float)
    ratios = np.array([list(one.lambda_over_theta.values()) for one in asp.subsamples])
    assert (len(sizes), sizes[0], sizes[-1], asp.r, asp.p) == (10, 440, 1056, None, None)
    assert_allclose(ratios[:, 0] / ratios[:, 1], ratios[0, 0] / ratios[0, 1])
    constant, exponent = power_law(sizes, ratios[:, 0])
    assert asp.lambda_over_theta["s(x)"] == pytest.approx(constant * 6000**-exponent, rel=1e-3)


@pytest.mark.parametrize(("true", "found"), [(0.6, 0.6), (0.1, 1 / 3), (2.0, 1.0)])
def test_the_power_laws_exponent_stays_in_what_r_and_p_allow(true, found):
    sizes = np.linspace(500, 1200, 10)
    assert power_law(sizes, 3e-4 * sizes**-true)[1] == pytest.approx(found, abs=1e-3)


def test_the_sweep_finds_the_lambda_of_brute_force():
    *_, groups, gram = ridge_problem()
    ridge, point, shifts = Ridge(gram, groups), np.array([-3.0, 0.5, -6.0]), np.linspace(-12, 12, 481)
    values = [Gcv(1.4).value(ridge.solve(point + shift)) for shift in shifts]
    shift, value = best_shift(ridge, point, 1.4)
    assert shift == pytest.approx(shifts[np.argmin(values)], abs=0.05)
    assert value == pytest.approx(Gcv(1.4).value(ridge.solve(point + shift)))


@every_basis
def test_a_periodic_variable_wraps_in_fits_and_predictions(data, basis):
    options = {"variables": {"x": Variable(type="periodic", domain=(0, 1))}, "basis": basis}
    turned = {**data, "x": data["x"] + np.arange(6000) % 3 - 1}
    model = ssanova.fit(data, "y ~ x * z", **options)
    prediction = model.evaluate(turned, extrapolation="error")
    assert_allclose(prediction.values, model.predict(data), atol=1e-9)
    assert_allclose(ssanova.fit(turned, "y ~ x * z", **options).predict(data), prediction.values, atol=1e-6)
    assert model.predict({"x": [1 - 1e-9], "z": [0.5]}) == pytest.approx(model.predict({"x": [0.0], "z": [0.5]}))


def test_a_periodic_variable_needs_its_domain(data):
    with pytest.raises(InputError, match="`x` is periodic, so it needs a `domain`"):
        ssanova.fit(data, "y ~ x", variables={"x": Variable(type="periodic")})


def test_an_ordinal_text_column_with_no_levels_says_which_order_it_took(data):
    warnings = ssanova.fit(data, "y ~ g", variables={"g": Variable(type="ordinal")}).diagnostics.warnings
    assert codes(warnings) == ["order_assumed"]
    assert "a, b, c" in warnings[0].message


def test_json_may_leave_out_the_default_method_and_kind():
    options = FitOptions.model_validate({"formula": "y ~ x", "selector": {"alpha": 1.4}, "basis": {"knots": [9]}})
    assert (options.selector, options.basis) == (ssanova.AspRefined(alpha=1.4), ssanova.SplineBasis(knots=(9,)))

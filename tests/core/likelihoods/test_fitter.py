"""Every family with every selector, basis and variable type, and on awkward tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssanova
from ssanova import Variable
from ssanova.likelihoods import iteration
from ssanova.rows import partitions
from tests.core.reference import codes, rmse
from tests.core.responses import every_family, every_link, family_data

FORMULA = "y ~ x + z + g"
every_basis = pytest.mark.parametrize("basis", [ssanova.SplineBasis(), ssanova.KernelBasis()], ids=lambda one: one.kind)
SELECTORS = [
    ssanova.AspRefined(),
    ssanova.AspUniform(subsamples=3),
    ssanova.AspAsymptotic(subsamples=3),
    ssanova.FullGcv(),
    ssanova.FullReml(),
    ssanova.Fixed(lambda_=1e-5),
]


def assert_usable(model, data):
    found = ssanova.Model.from_bytes(model.to_bytes()).evaluate(data, interval="prediction", terms=True)
    assert np.isfinite([found.values, found.se, found.lower, found.upper]).all()
    return found


@every_family
@every_basis
@pytest.mark.parametrize("selector", SELECTORS, ids=lambda one: one.method)
def test_every_selector_finds_the_function(family, basis, selector):
    data = family_data(family, 1500, weighted=True)
    model = ssanova.fit(data, FORMULA, family=family, weights="w", selector=selector, basis=basis, threads=1)
    assert rmse(model.predict(data, scale="link"), data["eta"]) < 0.16
    assert model.diagnostics.converged
    assert (model.diagnostics.asp is not None) == selector.method.startswith("asp")


@every_family
@every_basis
def test_every_variable_type(family, basis):
    data = pd.DataFrame(family_data(family, 1200, weighted=True))
    data = data.assign(when=pd.Timestamp("2020") + pd.to_timedelta(data.z, "D"), flag=data.index % 2 == 0)
    data["p"], data["l"], data["t"] = np.random.default_rng(1).random((3, len(data)))
    types = {"g": Variable(type="ordinal"), "p": Variable(type="parametric"), "l": Variable(type="linear")}
    types["t"] = Variable(type="periodic", domain=(0, 1))
    formula = "y ~ x + when + g + flag + p + l + t"
    model = ssanova.fit(data, formula, family=family, weights="w", variables=types, basis=basis, threads=1)
    assert rmse(model.predict(data, scale="link"), data.eta) < 0.2


@every_link
@every_basis
def test_with_nothing_penalised_the_fit_is_the_mean_of_each_group(family, basis):
    data = pd.DataFrame(family_data(family, 200, weighted=True)).assign(flag=lambda frame: frame.x > 0.5)
    constant, groups = (ssanova.fit(data, f, family=family, weights="w", basis=basis) for f in ("y ~ 1", "y ~ flag"))
    assert_allclose(assert_usable(constant, data).values, np.average(data.y, weights=data.w), 1e-6)
    assert constant.diagnostics.deviance_explained == pytest.approx(0, abs=1e-6)
    means = (data.y * data.w).groupby(data.flag).transform("sum") / data.w.groupby(data.flag).transform("sum")
    assert_allclose(assert_usable(groups, data).values, means, 1e-6)


@every_basis
@pytest.mark.parametrize(
    ("family", "value"),
    [
        *((name, 0.0) for name in ("binomial", "poisson", "negative_binomial", "tweedie")),
        *((name, 3.0) for name in ("poisson", "negative_binomial", "gamma", "tweedie")),
        *(("binomial", value) for value in (1.0, 0.5)),
        *((ssanova.Gaussian(link="log"), value) for value in (3.0, 0.0)),
    ],
    ids=str,
)
def test_a_constant_response(family, value, basis):
    data = family_data(ssanova.Poisson(), 100) | {"y": np.full(100, value)}
    model = ssanova.fit(data, FORMULA, family=family, basis=basis)
    assert_allclose(assert_usable(model, data).values, value, atol=2e-3)
    assert "constant_response" in codes(model.diagnostics.warnings)
    assert model.diagnostics.deviance_explained is None


@every_link
@every_basis
@pytest.mark.parametrize("n", [3, 5, 12])
def test_a_tiny_table(family, basis, n):
    data = family_data(family, n, seed=n)
    assert_usable(ssanova.fit(data, "y ~ x", family=family, basis=basis), data)


@pytest.mark.parametrize("family", [ssanova.Gamma(), ssanova.Tweedie(power=1.4), ssanova.Gaussian(link="log")], ids=str)
@pytest.mark.parametrize("unit", [1e-25, 1e25])
def test_the_units_of_an_amount_do_not_matter(family, unit):
    data = family_data(family, 600)
    plain, scaled = (
        ssanova.fit(data | {"y": data["y"] * one}, FORMULA, family=family).evaluate(data, interval="prediction")
        for one in (1, unit)
    )
    assert_allclose([scaled.values / unit, scaled.upper / unit], [plain.values, plain.upper], 0.01)


@pytest.mark.parametrize("family", [ssanova.Poisson(), ssanova.NegativeBinomial()], ids=lambda one: one.name)
def test_huge_counts(family):
    data = family_data(family, 1000, level=20)
    model = ssanova.fit(data, FORMULA, family=family)
    assert model.diagnostics.converged
    assert rmse(np.log(assert_usable(model, data).values), data["eta"]) < 0.1


@pytest.mark.parametrize("family", [ssanova.Binomial(), ssanova.Poisson(), ssanova.Tweedie()], ids=lambda one: one.name)
def test_rare_events_in_more_rows_than_the_scans_sample(family):
    data = family_data(family, 100_000, offset=True, level=-14 if family.name == "tweedie" else -5.5)
    model = ssanova.fit(data, FORMULA, family=family, offset="base", threads=1)
    assert 200 < np.count_nonzero(data["y"]) < 1000
    assert rmse(model.predict(data, scale="link"), data["eta"]) < 0.25
    assert model.predict(data).sum() == pytest.approx(data["y"].sum(), 0.02)
    assert codes(model.diagnostics.warnings) == []


@every_family
def test_threads_change_nothing_and_partitions_only_the_rounding(family, monkeypatch):
    data = pd.DataFrame(family_data(family, 2000, offset=True)).sort_values("y", ignore_index=True)

    def fitted(threads):
        return ssanova.fit(data, FORMULA, family=family, offset="base", threads=threads).predict(data, scale="link")

    whole = fitted(1)
    assert_array_equal(fitted(3), whole)
    monkeypatch.setattr(partitions, "PARTITION_ROWS", 500)
    assert_allclose(fitted(2), whole, rtol=0, atol=1e-5)


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(iteration, "_MOST_STEPS", 2)
    data = family_data(ssanova.Poisson(), 300)
    found = ssanova.fit(data, FORMULA, family="poisson", selector=ssanova.Fixed(lambda_=1e-5)).diagnostics
    assert not found.converged
    assert codes(found.warnings).count("not_converged") == 1


def test_theta_comes_back_from_a_pilot_that_saw_no_overdispersion():
    data = family_data(ssanova.NegativeBinomial(), 60_000, weighted=True, level=-3.5)
    default, on_all_rows = (
        ssanova.fit(data, "y ~ x + z + g", family="negative_binomial", weights="w", selector=selector).diagnostics
        for selector in (None, ssanova.FullReml())
    )
    assert default.family.theta == pytest.approx(on_all_rows.family.theta, rel=0.2)


@pytest.mark.parametrize("family", ["gamma", "negative_binomial"])
@pytest.mark.parametrize("ratio", [10, 200, 3000])
def test_a_rare_level_with_a_far_higher_mean_is_found_in_a_few_passes(family, ratio):
    random, n = np.random.default_rng(0), 120_000
    x, g = random.random(n), np.where(np.arange(n) < 12, "rare", random.choice(["a", "b", "c"], n))
    mean = np.exp(np.sin(6 * x)) * np.where(g == "rare", ratio, 1)
    y = random.gamma(2, mean / 2) if family == "gamma" else random.negative_binomial(2, 2 / (2 + mean))
    model = ssanova.fit({"x": x, "g": g, "y": y}, "y ~ x + g", family=family)
    assert model.predict({"x": x[:12], "g": g[:12]}) == pytest.approx(mean[:12], rel=0.5)
    assert model.diagnostics.passes <= 12


def test_a_spread_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(iteration, "_MOST_STEPS", 2)
    x, noise = np.random.default_rng(0).normal(size=(2, 500))
    found = ssanova.fit({"x": x, "y": x + noise * np.exp(x)}, "y ~ x", spread="x").diagnostics
    assert not found.converged
    assert any(one.code == "not_converged" and "`spread`" in one.message for one in found.warnings)

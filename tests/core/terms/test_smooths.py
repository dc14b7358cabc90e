"""Fits of formulas as mgcv and lme4 write them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ssanova
from ssanova import InputError, Variable
from ssanova.sklearn import SSANOVARegressor
from ssanova.tables import open_table
from ssanova.terms.formula import parse_formula
from ssanova.terms.uses import Vocabulary
from ssanova.terms.writing import whole_formula
from tests.core.reference import codes, mixed_data, rmse


def edf(model):
    return {term.label: term.edf for term in model.diagnostics.terms}


def test_a_curve_for_each_level_is_our_interaction_and_the_model_says_so():
    data = mixed_data(2000)
    typed, plain = ssanova.fit(data, "y ~ s(t, by=g)"), ssanova.fit(data, "y ~ t * g")
    assert np.array_equal(typed.predict(data), plain.predict(data))
    assert typed.formula == "y ~ s(t, by=g)" and typed.diagnostics.plain_formula == "y ~ t + g + t:g"
    assert all("Taken as y ~ t + g + t:g" in text for text in (typed.summary(), typed.report()))


def test_a_bare_number_beside_a_smooth_is_a_straight_line():
    assert edf(ssanova.fit(mixed_data(2000), "y ~ s(x) + z"))["z"] == 1


def test_a_number_in_by_gives_a_varying_coefficient():
    data = mixed_data(3000)
    truth = (5 + 3 * data["z"]) * np.sin(6 * data["x"]) + np.cos(5 * data["z"])
    model = ssanova.fit(data | {"y": truth + data["y"] - data["truth"]}, "y ~ s(z) + s(x, by=z)")
    assert rmse(model.predict(data), truth) < 0.05


@pytest.mark.parametrize("k", [3, 4, 8, 150])
def test_k_is_the_dimension_of_a_curve_as_in_mgcv(k):
    x = np.random.default_rng(0).random(5000)
    model = ssanova.fit({"x": x, "y": 5 * x**3 + np.sin(150 * x) * (k > 8) + np.sin(9 * x)}, f"y ~ s(x, k={k})")
    assert 0.7 * (k - 1) < edf(model)["x"] <= k - 1 + 1e-9


def test_k_holds_in_an_interaction_and_for_many_levels():
    data = mixed_data(6000, noise=0.001) | {"shop": np.arange(6000) % 200}
    assert edf(ssanova.fit(data, "y ~ s(x) + s(z) + ti(x, z, k=c(3, 4))"))["x:z"] <= 2 * 3 + 1e-9
    model = ssanova.fit(data, "y ~ s(x) + s(x, shop, bs='fs', k=3)")
    assert model.surface.groupings[0].width <= 3


def test_a_cyclic_smooth_has_the_range_as_its_period_unless_it_has_a_domain():
    data = mixed_data(500)
    assert ssanova.fit(data, "y ~ s(x, bs='cc')").variables["x"].domain == (data["x"].min(), data["x"].max())
    model = ssanova.fit(data, "y ~ s(x, bs='cc')", variables={"x": Variable(domain=(0, 2))})
    assert_allclose(model.predict({"x": [0.25]}), model.predict({"x": [2.25]}))


def test_nested_codes_are_the_factor_of_their_combinations():
    random = np.random.default_rng(0)
    school, room = random.integers(40, size=6000), random.integers(5, size=6000)
    y = random.normal(size=40)[school] + random.normal(size=(40, 5))[school, room] + random.normal(size=6000)
    data = pd.DataFrame(
        {"school": school, "room": room, "y": y, "own": [f"{a}:{b}" for a, b in zip(school, room, strict=True)]}
    )
    model = ssanova.Model.from_bytes(ssanova.fit(data, "y ~ (1 | school/room)").to_bytes())
    by_hand = ssanova.fit(data, "y ~ factor(school) + own")
    assert_allclose(model.predict(data[["school", "room"]]), by_hand.predict(data), atol=1e-9)
    rows = data[:3].to_dict("records")
    assert_allclose(model.predict_rows(rows, ssanova.options.PredictOptions()).values, by_hand.predict(rows), atol=1e-9)
    with pytest.raises(InputError, match="'0:9' in row 1"):
        model.predict({"school": [0], "room": [9]})


def test_combinations_that_would_read_alike_stay_apart():
    data = {"a": ["p:q", "p"] * 20, "b": ["r", "q:r"] * 20, "y": np.tile([0, 1.0], 20)}
    assert len(ssanova.fit(data, "y ~ interaction(a, b)").variables["interaction(a, b)"].levels) == 2


def test_cbind_is_the_proportion_with_its_trials_as_weights():
    data, random = mixed_data(800), np.random.default_rng(1)
    trials = random.integers(0, 9, 800)
    yes = random.binomial(trials, 1 / (1 + np.exp(-np.sin(6 * data["x"]))))
    data |= {"yes": yes, "n": trials, "share": yes / np.maximum(trials, 1)}
    model = ssanova.fit(data, "cbind(yes, n - yes) ~ s(x)", family="binomial")
    by_hand = ssanova.fit(data, "share ~ x", family="binomial", weights="n")
    assert_allclose(model.predict({"x": data["x"]}), by_hand.predict(data), atol=1e-9)
    with pytest.raises(InputError, match=r"row 3, where `yes` is 9 and `n` is 2.*counts of 0 or more"):
        ssanova.fit({"yes": [1, 1, 9], "n": [2, 2, 2], "x": [1, 2, 3]}, "cbind(yes, n - yes) ~ x", family="binomial")


def test_offsets_add_up_and_one_that_is_given_twice_counts_once():
    data = mixed_data(800)
    data |= {"count": np.random.default_rng(1).poisson(data["w"]), "both": np.log(data["w"]) + data["t"]}
    model = ssanova.fit(data, "count ~ s(x) + offset(log(w)) + offset(t)", family="poisson", offset="t")
    assert_allclose(model.predict(data), ssanova.fit(data, "count ~ x", family="poisson", offset="both").predict(data))


def test_a_k_that_is_too_small_is_named_as_the_cause():
    x = np.random.default_rng(0).random(3000)
    (notice,) = ssanova.fit(
        {"x": x, "y": np.sin(25 * x) + mixed_data(3000, 1)["x"]}, "y ~ s(x, k=4)"
    ).diagnostics.warnings
    assert notice.code == "basis_used_up" and "Raise `k`" in notice.message


def test_a_slope_beside_random_ones_is_that_of_the_population():
    """In a balanced design its standard error is that of the mean of the subjects' own slopes."""
    random, days, subject = np.random.default_rng(0), np.tile(np.arange(10.0), 18), np.arange(18).repeat(10)
    y = random.normal(size=18)[subject] + random.normal(size=18)[subject] * (days - 4.5) + random.normal(size=180)
    model = ssanova.fit(
        {"days": days, "s": subject, "y": y}, "y ~ line(days) + (days || s)", selector=ssanova.FullReml()
    )
    slopes = np.polyfit(days[:10], y.reshape(18, 10).T, 1)[0]
    found = model.evaluate({"days": [3], "s": [0]}, derivative="days", terms=True, interval="confidence")
    assert found.terms_se["days"] == pytest.approx(stats.sem(slopes), rel=0.02)
    assert model.diagnostics.terms[0].p_value == pytest.approx(stats.ttest_1samp(slopes, 0).pvalue, abs=0.03)


def test_codes_in_by_get_a_warning():
    data = mixed_data(600) | {"code": np.arange(600) % 3}
    assert "numeric_by" in codes(ssanova.fit(data, "y ~ s(x, by=code)").diagnostics.warnings)
    assert "numeric_by" not in codes(ssanova.fit(data, "y ~ code + s(x, by=z)").diagnostics.warnings)


def test_an_estimator_refuses_to_drop_a_transform_of_the_response():
    with pytest.raises(ValueError, match=r"`log\(y\)` cannot stand"):
        SSANOVARegressor("log(y) ~ s(x0)").fit(np.arange(9.0)[:, None], np.ones(9))


def test_m_of_1_is_the_linear_spline():
    data = mixed_data(500)
    typed, linear = (
        ssanova.fit(data, "y ~ s(x, m=1)"),
        ssanova.fit(data, "y ~ x", variables={"x": Variable(type="linear")}),
    )
    assert np.array_equal(typed.predict(data), linear.predict(data))


@pytest.mark.parametrize(
    "terms",
    [
        "s(x, k=7) + z + s(t, by=g) + offset(w)",
        "te(x, z, k=c(4, 6), bs=c('cc', 'cr')) + flag * g",
        "s(x, m=1) + s(z) + ti(x, z, m=c(1, NA))",
        "s(x) + s(x, g, bs='fs', k=4) + (0 + z | g)",
        "s(log(x + 1), k=5) + ti(z, g) + s(t, by=z)",
    ],
)
def test_a_formula_that_is_written_out_gives_the_same_model(terms):
    data, formula = mixed_data(500), f"y ~ {terms}"
    vocabulary = Vocabulary(open_table(data).columns, {})
    written = whole_formula(parse_formula(formula, vocabulary, ssanova.Limits()), vocabulary)
    assert_allclose(ssanova.fit(data, written).predict(data), ssanova.fit(data, formula).predict(data), atol=1e-6)

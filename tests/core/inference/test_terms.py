import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssanova
from ssanova import InputError, Variable
from ssanova.inference.warnings import fit_warnings
from tests.core.reference import codes, mixed_data

FORMULA = "y ~ x * z + g * t + flag"


@pytest.fixture(scope="module", params=[ssanova.SplineBasis(), ssanova.KernelBasis()], ids=lambda basis: basis.kind)
def basis(request):
    return request.param


@pytest.fixture(scope="module")
def data():
    data = mixed_data(5000)
    return {**data, "y": data["y"] + np.cos(4 * data["x"]) * data["z"] + (data["g"] == "c") * data["t"]}


@pytest.fixture(scope="module")
def model(data, basis):
    """`w` has no effect."""
    return ssanova.fit(data, FORMULA + " + w", basis=basis)


def test_an_absent_term_has_no_share_and_costs_nothing_to_drop_while_true_ones_do(model):
    shares = {term.label: term.share for term in model.diagnostics.terms}
    lost = {label: model.project([other for other in shares if other != label]) for label in shares}
    assert abs(shares.pop("w")) < 0.001
    assert lost.pop("w") < 0.001
    assert min(shares.values()) > 0.005
    assert min(lost.values()) > 0.01
    (warning,) = model.diagnostics.warnings
    assert (warning.code, warning.message[:4]) == ("term_adds_nothing", "`w`:")


def test_the_diagnostics_are_those_of_the_terms_values_on_all_rows(model, data):
    prediction = model.evaluate(data, terms=True)
    parts = np.array([values - values.mean() for values in prediction.terms.values()])
    fit, terms = parts.sum(axis=0), model.diagnostics.terms
    assert_allclose(sum(prediction.terms.values()) + prediction.intercept, prediction.values, atol=1e-9)
    assert_allclose([term.share for term in terms], parts @ fit / (fit @ fit), atol=1e-8)
    assert_allclose([term.collinearity for term in terms], np.linalg.inv(np.corrcoef(parts)).diagonal() ** 0.5, 1e-6)
    cosines = np.corrcoef([*parts, data["y"], data["y"] - prediction.values])[:-2, -2:]
    assert_allclose([(term.cos_response, term.cos_residual) for term in terms], cosines, atol=1e-7)


def test_a_term_that_another_can_stand_in_for_costs_nothing_to_drop_and_is_warned_of(basis):
    random = np.random.default_rng(0)
    x = random.random(3000)
    near = x + random.normal(0, 0.002, 3000)
    data = {"x": x, "near": near, "y": np.sin(4 * x) + 25 * (near - x) + random.normal(0, 0.05, 3000)}
    model = ssanova.fit(data, "y ~ x + near", basis=basis)
    assert "nearly_collinear" in codes(model.diagnostics.warnings)
    assert max(model.project(["x"]), model.project(["near"])) < 0.02


def test_subsamples_that_disagree_and_a_search_that_stops_short_are_warned_of(model):
    asp, subspaces = model.diagnostics.asp, model.diagnostics.subspaces
    spread = [
        one.model_copy(update={"lambda_over_theta": {subspace.label: 100.0**index for subspace in subspaces}})
        for index, one in enumerate(asp.subsamples * 5)
    ]
    changes = {"selector": "asp-u", "converged": False, "asp": asp.model_copy(update={"subsamples": spread})}
    found = fit_warnings(model.description.structure, model.diagnostics.model_copy(update=changes), [], [1e9] * 8)
    assert codes(found) == ["not_converged", "subsamples_disagree"]


@pytest.mark.parametrize("kind", ["cubic", "linear", "periodic", "parametric"])
@pytest.mark.parametrize("extrapolation", ["clip", "linear"])
def test_derivatives_match_finite_differences(basis, kind, extrapolation):
    data = mixed_data(800)
    data["x"] = 100 + 20 * data["x"]
    model = ssanova.fit(
        data, "y ~ x * z + x:g + t", basis=basis, variables={"x": Variable(type=kind, domain=(99, 121))}
    )
    new = {name: values[:40] for name, values in data.items()} | {"x": np.linspace(90.1, 130.3, 40)}
    above, below = (model.predict({**new, "x": new["x"] + h}, extrapolation=extrapolation) for h in (1e-5, -1e-5))
    slopes = model.evaluate(new, derivative="x", extrapolation=extrapolation).values
    assert_allclose(slopes, (above - below) / 2e-5, atol=1e-5)


def test_a_straight_lines_slope_has_the_standard_error_of_least_squares(basis, data):
    model = ssanova.fit(data, "y ~ x", basis=basis, variables={"x": Variable(type="parametric")})
    se = model.evaluate({"x": [0.2, 0.7]}, derivative="x", interval="confidence").se
    assert_allclose(se, model.diagnostics.sigma / (data["x"].std() * 5000**0.5))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"derivative": "g"}, "factor"),
        ({"derivative": "q"}, "no column 'q'"),
        ({"derivative": "x", "interval": "prediction"}, "confidence"),
    ],
)
def test_a_derivative_that_has_no_meaning_is_refused(model, data, options, cause):
    with pytest.raises(InputError, match=cause):
        model.evaluate(data, **options)


def test_each_effect_is_that_terms_prediction_on_its_grid(basis):
    data = mixed_data(600)
    data["when"] = np.datetime64("2024-01-01") + np.arange(600)
    model = ssanova.fit(data, "y ~ x * g + when + x:z + x:z:t + x:z:g", basis=basis)
    for effect in model.effects(level=0.8):
        rows = {name: np.repeat(values[:1], len(effect.value)) for name, values in data.items()} | effect.grid
        found = model.evaluate(rows, terms=True, interval="confidence")
        assert_allclose(effect.value, found.terms[effect.label], atol=1e-9)
        assert_allclose(effect.upper - effect.value, 1.283 * found.terms_se[effect.label], rtol=2e-3, atol=1e-9)
    grids = {effect.label: effect.grid for effect in model.effects()}
    assert (grids["when"]["when"][0], grids["g"]["g"]) == ("2024-01-01T00:00:00", ["a", "b", "c"])
    assert len(set(grids["x:z:t"]["t"])) == 3

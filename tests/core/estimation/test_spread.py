import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssanova
from tests.core.inference.test_family_intervals import covered
from tests.core.model.test_model import members, npy, zipped
from tests.core.reference import codes


def uneven(n, seed=0, weighted=False):
    random = np.random.default_rng(seed)
    (x, z), g = random.random((2, n)), random.choice(["a", "b"], n)
    w = random.uniform(0.3, 3, n) if weighted else np.ones(n)
    truth, sigma = np.sin(6 * x) + z, 0.1 * np.exp(2.5 * x + 0.4 * (g == "b"))
    return {"x": x, "z": z, "g": g, "w": w, "truth": truth, "y": truth + random.normal(0, sigma / np.sqrt(w))}


@pytest.fixture(scope="module")
def model():
    return ssanova.fit(uneven(1500), "y ~ x + z", spread="x + g")


@pytest.mark.parametrize("weighted", [False, True])
def test_intervals_cover_at_the_quiet_and_the_noisy_end(weighted):
    shares = []
    for seed in range(8):
        model = ssanova.fit(uneven(1000, seed, weighted), "y ~ x + z", spread="x + g", weights="w", threads=1)
        new = uneven(2000, 100 + seed, weighted)
        kinds = (("prediction", "y"), ("confidence", "truth"))
        hits = [covered(model.evaluate(new, interval=kind), new[target]) for kind, target in kinds]
        shares.append([[one[end].mean() for end in (new["x"] < 0.2, new["x"] > 0.8)] for one in hits])
    prediction, confidence = np.mean(shares, axis=0)
    assert_allclose(prediction, 0.95, atol=0.015)
    assert confidence.min() > 0.88


def test_it_takes_the_warning_away(model):
    assert "uneven_spread" in codes(ssanova.fit(uneven(1500), "y ~ x + z").diagnostics.warnings)
    assert codes(model.diagnostics.warnings) == []
    assert [term.label for term in model.diagnostics.spread.terms] == ["x", "g"]
    assert [effect.label for effect in model.effects()] == ["x", "z"]


def test_terms_sum_to_the_prediction_and_average_0(model):
    found = model.evaluate(uneven(1500), terms=True)
    assert_allclose(found.intercept + sum(found.terms.values()), found.values, atol=1e-9)
    assert_allclose([values.mean() for values in found.terms.values()], 0, atol=1e-8)


def test_r_squared_is_that_of_the_users_weights(model):
    data = uneven(1500)
    explained = 1 - np.mean((data["y"] - model.predict(data)) ** 2) / data["y"].var()
    assert model.diagnostics.r_squared == pytest.approx(explained, abs=1e-6)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_units_do_not_matter(model, unit):
    data = uneven(1500)
    other = ssanova.fit(data | {"y": data["y"] * unit}, "y ~ x + z", spread="x + g")
    found, expected = (one.evaluate(data, interval="prediction").upper for one in (other, model))
    assert_allclose(found / unit, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ 1", {"spread": "x"}),
        ("y ~ x", {"spread": "1"}),
        ("y ~ x", {"spread": "x * g + w"}),
        ("y ~ x", {"spread": "z", "offset": "z"}),
        ("y ~ x * z", {"spread": "g", "basis": ssanova.KernelBasis()}),
        ("y ~ x", {"spread": "x + g", "basis": ssanova.KernelBasis(rows=(1, 2, 3, 4))}),
        ("y ~ x", {"spread": "z", "selector": ssanova.Fixed(lambda_=1e-5, theta={"s(x)": 1})}),
        ("y ~ x", {"spread": "x", "selector": ssanova.Skip()}),
        ("y ~ x", {"spread": "x", "selector": ssanova.AspUniform()}),
        ("w ~ x", {"spread": "x"}),
        ("truth ~ x + z", {"spread": "x"}),
    ],
)
@pytest.mark.parametrize("n", [8, 400])
def test_any_model_may_have_one(formula, options, n):
    data = uneven(n)
    model = ssanova.Model.from_bytes(ssanova.fit(data, formula, **options).to_bytes())
    found = model.evaluate(data, interval="prediction", terms=True)
    assert np.isfinite([found.lower, found.upper]).all()
    assert len(model.effects()) == len(found.terms)


def test_a_group_without_noise_does_not_drown_the_level_of_the_others():
    data = uneven(1000)
    exact = data["g"] == "a"
    data["y"] = np.where(exact, 0, data["y"])
    found = ssanova.fit(data, "y ~ x * g", spread="g").predict(data)
    assert found[~exact].mean() == pytest.approx(data["y"][~exact].mean(), 1e-3)
    assert np.abs(found[exact]).max() < 0.01


def test_missing_values_new_levels_and_no_rows(model):
    rows = {"x": [0.5, None, 0.5, 0.5, 0.5], "z": [0.5] * 5, "g": ["a", "a", "new", "b", None]}
    upper = model.evaluate(rows, interval="prediction", unseen="mean").upper
    assert np.isnan(upper).tolist() == [False, True, False, False, True]
    assert upper[0] < upper[2] < upper[3]
    assert model.predict_rows([], ssanova.options.PredictOptions(interval="prediction")).upper.shape == (0,)


def test_it_is_saved_with_the_model_and_checked_on_loading(model):
    data, files = uneven(50), members(model)
    before, after = (one.evaluate(data, interval="prediction") for one in (model, pickle.loads(pickle.dumps(model))))
    assert_array_equal(after.upper, before.upper)
    damaged = [{one: files[one] for one in files if one != name} for name in files if name.startswith("spread_")]
    damaged.append(files | {"spread_coefficients.npy": npy(np.zeros(2))})
    for change in ({"terms": [[9]]}, {"terms": []}, {"limits": [1, -1]}, {"sigma": -1}, {"centre": 1e9}):
        manifest = json.loads(files["model.json"])
        manifest["model"]["spread"] |= change
        damaged.append(files | {"model.json": json.dumps(manifest)})
    for one in damaged:
        with pytest.raises(ssanova.InputError, match="not a valid ssanova model file"):
            ssanova.Model.from_bytes(zipped(one))


@pytest.mark.parametrize(("spread", "cause"), [("height", "height"), ("y", "`y`"), ("", "spread"), ("y ~ x", "spread")])
def test_bad_terms_are_refused_by_name(spread, cause):
    with pytest.raises(ssanova.InputError, match=cause):
        ssanova.fit(uneven(50), "y ~ x", spread=spread)

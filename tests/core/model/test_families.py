"""A model of each family answers all that a least-squares one does."""

import json
import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssanova
from ssanova.options import PredictOptions
from tests.core.model.test_model import members, zipped
from tests.core.reference import codes, training_set
from tests.core.responses import INVERSES, every_family, every_link, family_data

FORMULA = "y ~ x * g + z"
BASES = {"spline": ssanova.SplineBasis(knots=(10, 5)), "kernel": ssanova.KernelBasis(size=30)}
every_basis = pytest.mark.parametrize("basis", BASES)


@cache
def fitted(family, basis="spline"):
    data = family_data(family, 600, weighted=True, offset=True)
    return data, ssanova.fit(data, FORMULA, family=family, weights="w", offset="base", basis=BASES[basis], threads=1)


@every_link
@every_basis
def test_the_scales_agree_and_terms_sum_to_the_links(family, basis):
    (data, model), (inverse, slope) = fitted(family, basis), INVERSES[family.link]
    mean, eta = (model.evaluate(data, scale=one, interval="confidence", terms=True) for one in ("response", "link"))
    assert_allclose([mean.values, mean.lower, mean.upper], inverse([eta.values, eta.lower, eta.upper]))
    assert_allclose(mean.se, eta.se * slope(eta.values))
    assert_allclose(mean.intercept + sum(mean.terms.values()) + data["base"], eta.values, atol=1e-9)
    assert_array_equal(mean.terms_se["x"], eta.terms_se["x"])
    if basis == "spline":
        assert_allclose([data["w"] @ values for values in mean.terms.values()], 0, atol=1e-6)


@every_link
@every_basis
@pytest.mark.parametrize("scale", ["response", "link"])
def test_a_derivative_matches_finite_differences(family, basis, scale):
    data, model = fitted(family, basis)
    above, below = (model.predict(data | {"x": data["x"] + step}, scale=scale) for step in (1e-6, -1e-6))
    assert_allclose(model.evaluate(data, scale=scale, derivative="x").values, (above - below) / 2e-6, atol=1e-4)


@every_link
def test_a_derivatives_standard_error_is_that_of_the_delta_method(family):
    (data, model), slope = fitted(family), INVERSES[family.link][1]
    surface, points = model.surface, training_set(data, FORMULA, family=family)[0].sample.points[:, :50]
    rows = {name: values[:50] for name, values in data.items()}

    def gradient(step):
        moved = points.copy()
        moved[0] += step / np.diff(model.variables["x"].domain)
        features = surface.layout.features(surface.columns, moved)
        return features * slope(model.predict(rows | {"x": rows["x"] + step}, scale="link"))

    gradients = (gradient(1e-5) - gradient(-1e-5)) / 2e-5
    se = model.diagnostics.sigma * np.sqrt((surface.posterior.covariance() @ gradients * gradients).sum(axis=0))
    assert_allclose(model.evaluate(rows, derivative="x", interval="confidence").se, se, 1e-4)


@every_family
def test_effects_and_projections_are_on_the_links_scale(family):
    _, model = fitted(family)
    effect = model.effects()[0]
    assert np.ptp(effect.value) == pytest.approx(1.4, abs=0.35)
    assert model.project(["x", "g", "z"]) < 0.05 < 0.4 < model.project(["g", "z"])
    assert sum(term.share for term in model.diagnostics.terms) == pytest.approx(1)


@every_link
@pytest.mark.parametrize("asked", [{"interval": "prediction"}, {"interval": "confidence", "derivative": "x"}], ids=str)
def test_new_levels_missing_values_and_no_rows(family, asked):
    _, model = fitted(family)
    row, options = {"x": 0.3, "z": 0.5, "g": "b", "w": 4, "base": 0}, PredictOptions(unseen="mean", terms=True, **asked)
    rows = [row, row | {"g": "new"}, row | {"x": 50}, *(row | {name: None} for name in ("x", "g", "base"))]
    found = model.predict_rows(rows, options)
    for values in (found.values, found.se, found.lower, found.upper):
        assert np.isfinite(values).tolist() == [True] * 3 + [False] * 3
    assert found.se[1] > found.se[0] or "derivative" in asked
    assert {"unseen_level", "missing_value"} <= set(codes(found.warnings))
    assert model.predict_rows([], options).upper.shape == (0,)


@every_link
def test_far_rows_and_offsets_get_ordered_finite_bounds(family):
    _, model = fitted(family)
    rows = {"x": [1e4, -1e4, 0.5, 0.5, 0.5], "z": [0.5] * 5, "g": ["a"] * 5, "w": [1] * 5, "base": [0, 0, 60, -60, 900]}
    for interval in ("confidence", "prediction"):
        found = model.evaluate(rows, interval=interval, extrapolation="linear")
        assert np.isfinite([found.values, found.se, found.lower, found.upper]).all()
        assert (found.lower <= found.upper).all()


@every_link
@every_basis
def test_a_saved_or_pickled_model_is_the_same_model(family, basis, tmp_path):
    data, model = fitted(family, basis)
    model.save(tmp_path / "model")
    for loaded in (ssanova.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert loaded.to_bytes() == model.to_bytes()
        assert_array_equal(*(one.evaluate(data, interval="prediction").upper for one in (model, loaded)))


@pytest.mark.parametrize(
    "change", [{"name": "gamma"}, {"link": "logit"}, {"theta": -1}, {"theta": None}, {"dispersion": -1}], ids=str
)
def test_a_file_with_a_damaged_family_is_refused(change):
    files = members(fitted(ssanova.NegativeBinomial())[1])
    manifest = json.loads(files["model.json"])
    manifest["model"]["diagnostics"]["family"] |= change
    for damaged in (files | {"model.json": json.dumps(manifest)}, files | {"sample_offset.npy": files["groups.npy"]}):
        with pytest.raises(ssanova.InputError, match="not a valid ssanova model file"):
            ssanova.Model.from_bytes(zipped(damaged))

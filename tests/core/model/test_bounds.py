import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssanova
from ssanova.options import PredictOptions
from tests.core.reference import codes

# Two empty corners, a row among the data, and a row with a missing value.
ROWS = {"x": [0.0, 1.0, 0.5, np.nan], "z": [1.0, 0.0, 0.5, 0.0], "base": [100.0] * 4}


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(0)
    x = random.random(500)
    z, base = x + random.normal(0, 0.01, 500), random.normal(0, 50, 500)
    return {"x": x, "z": z, "base": base, "y": base + x + 30 * (x - z) + random.normal(0, 0.5, 500)}


@pytest.fixture(scope="module", params=[ssanova.SplineBasis(), ssanova.KernelBasis()], ids=lambda basis: basis.kind)
def model(request, data):
    return ssanova.Model.from_bytes(ssanova.fit(data, "y ~ x * z", offset="base", basis=request.param).to_bytes())


def test_a_row_far_from_the_data_is_held_to_the_responses_range_and_its_terms_still_sum(model, data):
    found, net = model.evaluate(ROWS, terms=True, interval="confidence"), data["y"] - data["base"]
    assert_allclose(found.values[:2] - 100, [net.min(), net.max()])
    assert_allclose(sum(found.terms.values()) + found.intercept + 100, found.values)
    assert (found.lower[:3] < found.values[:3]).all()
    own = model.evaluate(ROWS, interval="confidence", extrapolation="linear")
    assert_allclose([found.lower[0], found.upper[1]], [own.lower[0], own.upper[1]])
    assert codes(found.warnings) == ["missing_value", "far_from_data"]
    assert found.warnings[1].message.startswith("2 rows")
    slopes = model.evaluate(ROWS, derivative="x").values
    assert (slopes[0], slopes[1], slopes[2] > 20) == (0, 0, True)


@pytest.mark.parametrize("extrapolation", ["linear", "error"])
def test_only_clip_bounds(model, extrapolation):
    found = model.evaluate(ROWS, extrapolation=extrapolation)
    assert (found.values[0] < 85, found.values[1] > 115, codes(found.warnings)) == (True, True, ["missing_value"])
    assert found.values[2] == model.predict(ROWS)[2]


def test_a_well_determined_prediction_may_leave_the_range():
    random = np.random.default_rng(0)
    x, z = random.random((2, 500))
    data = {"x": x, "z": z * (1 - x), "y": x + z * (1 - x) + random.normal(0, 0.01, 500)}
    found = ssanova.fit(data, "y ~ x + z").evaluate({"x": [0.9], "z": [0.8]})
    assert (found.values[0], found.warnings) == (pytest.approx(1.7, abs=0.02), ())


def test_a_quick_prediction_leaves_a_models_first_factorisation_to_a_slow_one(data):
    model, options = ssanova.fit(data, "y ~ x * z", offset="base"), PredictOptions()
    near, far = ([{"x": 0.5, "z": z, "base": 0.0}] for z in (0.5, 1.0))
    assert model.predict_quickly(near, options) is not None
    assert model.predict_quickly(far, options) is None
    assert_array_equal(model.predict_rows(far, options).values, model.predict_quickly(far, options).values)

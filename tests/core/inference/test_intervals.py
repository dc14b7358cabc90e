import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssanova
from tests.core.reference import mixed_data


def covered(prediction, values):
    return np.mean((prediction.lower <= values) & (values <= prediction.upper))


def test_95_percent_intervals_cover_a_known_function_about_95_percent_of_the_time():
    shares = []
    for seed in range(40):
        random = np.random.default_rng(seed)
        x, z = random.random((2, 3000))
        truth = np.exp(-60 * (x - 0.4) ** 2) + np.abs(z - 0.6) ** 1.5
        data = {"x": x, "z": z, "y": truth + random.normal(0, 0.3, len(x))}
        shares.append(covered(ssanova.fit(data, "y ~ x + z").evaluate(data, interval="confidence"), truth))
    assert 0.93 < np.mean(shares) < 0.98


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_prediction_intervals_cover_new_observations_of_any_weight(level):
    train, new = mixed_data(4000, seed=1), mixed_data(20_000, seed=2)
    for data in (train, new):
        data["y"] = data["truth"] + (data["y"] - data["truth"]) / np.sqrt(data["w"])
    model = ssanova.fit(train, "y ~ x * z + g * t + flag", weights="w")
    prediction = model.evaluate(new, interval="prediction", level=level)
    assert covered(prediction, new["y"]) == pytest.approx(level, abs=0.015)
    assert_allclose(prediction.se, model.evaluate(new, interval="confidence").se)


def test_a_straight_line_has_the_standard_errors_of_least_squares():
    data = mixed_data(50)
    model = ssanova.fit(data, "y ~ x", variables={"x": ssanova.Variable(type="parametric")})
    x = np.column_stack([np.ones(50), data["x"]])
    hat = x @ np.linalg.pinv(x)
    sigma = np.linalg.norm(data["y"] - hat @ data["y"]) / np.sqrt(48)
    prediction = model.evaluate(data, interval="confidence")
    assert_allclose(prediction.values, hat @ data["y"])
    assert_allclose(prediction.se, sigma * np.sqrt(hat.diagonal()))
    assert_allclose(prediction.upper - prediction.values, 2.010635 * prediction.se, rtol=1e-6)

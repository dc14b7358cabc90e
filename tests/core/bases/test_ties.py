import numpy as np
import pytest

import ssanova
from tests.core.reference import codes, rmse

GRID = {"x": np.linspace(0.05, 0.95, 300), "z": np.linspace(0.95, 0.05, 300)}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("formula", "own_noise", "z_varies"),
    [("y ~ x", 0.0, False), ("y ~ x", 0.05, False), ("y ~ x * z", 0.02, False), ("y ~ x + z", 0.02, True)],
)
def test_rows_that_share_an_error_give_a_smooth_curve_and_a_warning(formula, own_noise, z_varies, seed):
    random = np.random.default_rng(seed)
    (x, z), error = random.random((2, 60)), random.normal(0, 0.2, 60)
    rows = random.permutation(np.repeat(np.arange(60), random.integers(5, 30, 60)))
    y = (np.sin(6 * x) + error)[rows] + random.normal(0, own_noise, len(rows))
    model = ssanova.fit({"x": x[rows], "z": random.random(len(rows)) if z_varies else z[rows], "y": y}, formula)
    assert rmse(model.predict(GRID), np.sin(6 * GRID["x"])) < 0.16
    assert "repeated_rows" in codes(model.diagnostics.warnings)


def test_an_effect_of_its_own_at_each_hour_is_kept():
    random = np.random.default_rng(0)
    hour, effects = random.integers(0, 24, 5000), random.normal(size=24)
    model = ssanova.fit({"hour": hour, "y": effects[hour] + random.normal(0, 0.3, 5000)}, "y ~ hour")
    assert rmse(model.predict({"hour": np.arange(24)}), effects) < 0.05
    assert model.diagnostics.warnings == []


def test_smoothing_that_was_given_is_left_as_it_is():
    x = np.repeat(np.random.default_rng(0).random(60), 20)
    found = ssanova.fit({"x": x, "y": np.sin(1e4 * x)}, "y ~ x", selector=ssanova.Fixed(lambda_=1e-14)).diagnostics
    assert found.subspaces[0].lambda_over_theta == pytest.approx(1e-14)
    assert "repeated_rows" in codes(found.warnings)


@pytest.mark.parametrize(
    ("points", "options"), [(9, {}), (30, {"autocorrelation": True}), (30, {"basis": ssanova.KernelBasis()})]
)
def test_where_the_smoothing_stays_the_predictions_still_keep_to_the_data(points, options):
    for seed in range(4):
        random = np.random.default_rng(seed)
        x = random.random(points)
        y = np.sin(6 * x) + random.normal(0, 0.5, points)
        model = ssanova.fit({"x": x.repeat(20), "y": y.repeat(20)}, "y ~ x", **options)
        found = model.predict({"x": np.linspace(x.min(), x.max(), 300)})
        assert max(y.min() - found.min(), found.max() - y.max()) < 0.15 * np.ptp(y)

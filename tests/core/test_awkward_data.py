"""Each case gets the right answer, or a message that names the column."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssanova
from tests.core.awkward import COLUMNS, with_column
from tests.core.reference import mixed_data, rmse

every_basis = pytest.mark.parametrize("basis", [ssanova.SplineBasis(), ssanova.KernelBasis()], ids=lambda one: one.kind)


@every_basis
@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x * z"])
@pytest.mark.parametrize("name", COLUMNS)
def test_an_awkward_predictor_is_fitted_well_or_named(name, formula, basis):
    data = with_column(name)
    model = ssanova.fit(data, formula, basis=basis)
    prediction = model.evaluate(data, interval="confidence")
    assert np.isfinite(prediction.upper).all()
    named = [(one.code, one.column) for one in model.diagnostics.warnings if one.column]
    assert named[:1] == ([("far_outlier", "x")] if name == "far outlier" else [])
    # Beside a far outlier the other values can be told apart only on the spline basis.
    if not named or basis.kind == "spline":
        assert rmse(prediction.values, data["truth"]) < 0.05


@every_basis
def test_pure_noise_gets_a_nearly_flat_fit(basis):
    data = {**mixed_data(5000), "y": np.random.default_rng(5).normal(size=5000)}
    model = ssanova.fit(data, "y ~ x * z + g", basis=basis)
    assert model.predict(data).std() < 0.08
    assert model.diagnostics.sigma == pytest.approx(1, abs=0.03)


def test_levels_that_differ_only_in_case_are_warned_of_in_a_frame_too():
    data = mixed_data(300)
    data["g"][:20] = "A"
    warnings = ssanova.fit(data, "y ~ g").diagnostics.warnings
    assert [one.column for one in warnings if one.code == "similar_levels"] == ["g"]


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 1000),
    powers=st.tuples(st.integers(-30, 30), st.integers(-30, 30), st.integers(-30, 30)),
    shifts=st.tuples(st.sampled_from([0, 1.7e9]), st.sampled_from([0, 1e9])),
    basis=st.sampled_from([ssanova.SplineBasis(), ssanova.KernelBasis()]),
)
def test_units_and_the_order_of_columns_change_nothing_else(seed, powers, shifts, basis):
    """The values have so few digits that no change of units rounds them."""
    data = mixed_data(500, seed)
    data |= {name: np.round(data[name] * 2**16) / 2**16 for name in ("x", "y")}
    x_unit, y_unit, w_unit = (2.0**power for power in powers)
    changed = {
        **data,
        "x": (data["x"] + shifts[0]) * x_unit,
        "y": (data["y"] + shifts[1]) * y_unit,
        "w": data["w"] * w_unit,
    }
    changed = dict(reversed(changed.items()))
    plain, other = (
        ssanova.fit(one, "y ~ x * z + g", weights="w", basis=basis).evaluate(one, interval="prediction")
        for one in (data, changed)
    )
    assert_allclose(other.values / y_unit - shifts[1], plain.values, atol=1e-4)
    assert_allclose(other.upper / y_unit - shifts[1], plain.upper, atol=1e-4)

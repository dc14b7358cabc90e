import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssanova
from ssanova import InputError
from ssanova.options import PredictOptions
from tests.core.reference import codes, mixed_data

BY_HAND = {
    "log(x)": lambda x, z: np.log(x),
    "log1p(x)": lambda x, z: np.log1p(x),
    "log2(x)": lambda x, z: np.log2(x),
    "log10(x)": lambda x, z: np.log10(x),
    "sqrt(x)": lambda x, z: np.sqrt(x),
    "exp(-x)": lambda x, z: np.exp(-x),
    "abs(x - 0.5)": lambda x, z: np.abs(x - 0.5),
    "asinh(x)": lambda x, z: np.arcsinh(x),
    "I(-x^2 + 2^z / (1 + z) * x)": lambda x, z: -(x**2) + 2**z / (1 + z) * x,
    "I((x > z) + x)": lambda x, z: (x > z) + x,
}


@pytest.mark.parametrize("call", BY_HAND)
def test_a_transform_is_the_column_made_by_hand_from_raw_rows_and_has_the_chain_rule(call):
    data = pd.DataFrame(mixed_data(400))
    model = ssanova.Model.from_bytes(ssanova.fit(data, f"y ~ {call} + g").to_bytes())
    made = data.assign(v=BY_HAND[call](data.x, data.z))
    expected, raw = ssanova.fit(made, "y ~ v + g").predict(made), data[[one.name for one in model.inputs]]
    assert model.diagnostics.terms[0].label == call
    assert_allclose(model.predict(raw), expected, atol=1e-9)
    assert_allclose(model.predict_rows(raw[:4].to_dict("records"), PredictOptions()).values, expected[:4], atol=1e-9)
    found = model.evaluate(raw, derivative="x", interval="confidence")
    slopes = (model.predict(raw.assign(x=raw.x + 1e-7)) - model.predict(raw.assign(x=raw.x - 1e-7))) / 2e-7
    assert_allclose(found.values, slopes, rtol=1e-4, atol=1e-5)
    assert (found.se > 0).all()


def test_a_column_that_enters_twice_has_the_sum_of_both_derivatives_and_no_interval():
    data = pd.DataFrame(mixed_data(400))
    model = ssanova.fit(data, "y ~ s(z) + x + I(x^2)")
    slopes = (model.predict(data.assign(x=data.x + 1e-6)) - model.predict(data.assign(x=data.x - 1e-6))) / 2e-6
    found = model.evaluate(data, derivative="x", terms=True)
    assert_allclose([found.values, sum(found.terms.values())], [slopes, slopes], atol=1e-6)
    with pytest.raises(InputError, match=r"enters the model as `x`, `I\(x\^2\)`"):
        model.evaluate(data, derivative="x", interval="confidence")


def test_a_transformed_response_is_predicted_as_such():
    data = mixed_data(400)
    model = ssanova.fit(data | {"y": np.exp(data["y"])}, "log(y) ~ x")
    assert_allclose(model.predict({"x": data["x"]}), ssanova.fit(data, "y ~ x").predict(data), atol=1e-9)


@pytest.mark.parametrize(
    ("call", "part", "domain"),
    [
        ("hour", lambda t: t.hour + t.minute / 60, (0, 24)),
        ("weekday", lambda t: t.day_of_week, (0, 7)),
        ("dayofyear", lambda t: t.day_of_year, (1, 366.25)),
        ("month", lambda t: t.month, (1, 13)),
        ("year", lambda t: t.year, None),
    ],
)
def test_the_parts_of_a_datetime_are_those_of_pandas_also_before_1970(call, part, domain):
    random = np.random.default_rng(0)
    times = pd.Series(pd.Timestamp("1964-01-01") + pd.to_timedelta(random.integers(6e6, size=900), "min"))
    data = pd.DataFrame({"t": times, "v": part(times.dt), "y": np.sin(part(times.dt)) + random.normal(size=900)})
    model, variable = ssanova.fit(data, f"y ~ {call}(t)"), ssanova.Variable(type=domain and "periodic", domain=domain)
    expected = ssanova.fit(data, "y ~ v", variables={"v": variable}).predict(data)
    assert_allclose(model.predict(data[["t"]]), expected, atol=1e-6)
    assert_allclose(model.predict_rows([{"t": times[0].isoformat()}], PredictOptions()).values, expected[:1], atol=1e-6)


def test_a_factor_of_hours_has_whole_ones():
    data = {"t": pd.date_range("2024-01-01", periods=500, freq="17min"), "y": np.arange(500.0) % 7}
    model = ssanova.fit(data, "y ~ factor(hour(t))")
    assert model.variables["hour(t)"].levels == tuple(map(str, range(24)))
    assert np.ptp(model.predict({"t": ["2024-03-01 07:01", "2024-05-01 07:59"]})) == 0


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("y ~ log(x)", 0),
        ("y ~ sqrt(x)", -1),
        ("y ~ I(z / x)", 0),
        ("y ~ exp(x)", 800),
        ("y ~ z + offset(log1p(x))", -1),
    ],
)
def test_a_value_outside_a_functions_domain_names_its_column_and_row(formula, value):
    data = pd.DataFrame(mixed_data(200_000))
    model, bad = ssanova.fit(data[:500], formula), data.assign(x=data.x.mask(data.index == 199_000, value))
    for attempt, row in (
        (lambda: ssanova.fit(bad, formula), "199,001"),
        (lambda: model.predict(bad), "199,001"),
        (lambda: model.predict_rows(bad[198_999:199_001].to_dict("records"), PredictOptions()), "2"),
    ):
        with pytest.raises(InputError, match=f"in row {row}, where .*`x` is {value}: ") as raised:
            attempt()
        assert (raised.value.code, raised.value.column) == ("undefined_value", "x")


def test_a_row_of_weight_zero_is_not_checked_a_missing_one_is_left_out_and_an_infinite_one_is_refused():
    data = pd.DataFrame(mixed_data(300))
    data.loc[0, ["x", "w"]], data.loc[1, "x"] = (-1, 0), np.nan
    model = ssanova.fit(data, "y ~ log(x)", weights="w")
    assert (model.n, model.diagnostics.n_dropped) == (298, 1)
    found = model.evaluate({"x": [None, np.inf, 0.5]})
    assert np.isnan(found.values).tolist() == [True, True, False] and codes(found.warnings) == ["missing_value"]
    with pytest.raises(InputError, match="`x` in row 1 is infinite"):
        ssanova.fit(data.replace(-1, np.inf), "y ~ exp(-x)")


def test_a_column_that_is_named_like_a_call_is_still_that_column():
    data = mixed_data(300)
    assert [one.name for one in ssanova.fit(data | {"log(x)": data["z"]}, "y ~ log(x)").inputs] == ["log(x)"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"function":"log"', b'"function":"eval"'),
        (b'"column":"x"', b'"column":"q"'),
        (b'"function":"log"', b'"function":"missing"'),
    ],
)
def test_a_file_with_an_unknown_function_or_column_is_no_model(old, new):
    changed = io.BytesIO()
    data = ssanova.fit(mixed_data(100), "y ~ log(x)").to_bytes()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    with pytest.raises(InputError, match="not a valid ssanova model"):
        ssanova.Model.from_bytes(changed.getvalue())

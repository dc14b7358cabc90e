import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssanova
from ssanova import InputError, Variable
from ssanova.rows import partitions, reader
from tests.core.reference import codes, mixed_data, rmse, training_set

FORMULA = "y ~ x * z + g * t + flag"


@pytest.fixture(scope="module")
def data():
    """`x` has few enough digits to lose none in a large shift."""
    data = mixed_data(3000)
    return {**data, "x": np.round(data["x"] * 2**20) / 2**20}


@pytest.fixture(scope="module")
def fitted(data):
    return ssanova.fit(data, FORMULA).predict(data)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_every_kind_of_frame_gives_the_same_fit(data, fitted, frame):
    assert_array_equal(ssanova.fit(frame(data), FORMULA).predict(frame(data)), fitted)


def test_a_file_gives_the_same_fit(data, fitted, tmp_path):
    pd.DataFrame(data).to_csv(tmp_path / "data.csv", index=False)
    assert_array_equal(ssanova.fit(tmp_path / "data.csv", FORMULA).predict(tmp_path / "data.csv"), fitted)


@pytest.mark.parametrize("threads", [1, 3])
def test_the_model_does_not_depend_on_threads_and_on_chunks_only_by_rounding(data, fitted, threads, monkeypatch):
    assert_array_equal(ssanova.fit(data, FORMULA, threads=threads).predict(data), fitted)
    monkeypatch.setattr(reader, "_CHUNK_ROWS", 1024)
    monkeypatch.setattr(partitions, "KEPT_BYTES", 0)
    assert_allclose(ssanova.fit(data, FORMULA, threads=threads).predict(data), fitted, rtol=0, atol=1e-12)


def test_the_seed_picks_the_subsamples(data):
    first, second = (ssanova.fit(data, "y ~ x", seed=seed).diagnostics.asp.subsamples for seed in (0, 1))
    assert first != second


def test_the_sample_is_uniform_even_if_the_same_seed_made_the_data():
    x = np.random.default_rng(0).random(200_000)
    sample = training_set({"x": x, "y": x}, "y ~ x")[0].sample
    assert sample.points.mean() == pytest.approx(0.5, abs=0.01)


def test_the_diagnostics_agree_with_the_residuals(data):
    model = ssanova.fit(data, FORMULA, weights="w")
    found, w = model.diagnostics, data["w"]
    rss = w @ (data["y"] - model.predict(data)) ** 2
    assert found.sigma == pytest.approx(np.sqrt(rss / (3000 - found.edf)))
    assert found.gcv == pytest.approx(rss / 3000 / (1 - found.edf / 3000) ** 2)
    assert found.r_squared == pytest.approx(1 - rss / (w @ (data["y"] - np.average(data["y"], weights=w)) ** 2))
    assert found.edf == pytest.approx(1 + sum(term.edf for term in found.terms))
    assert sum(found.seconds.values()) == pytest.approx(2 * found.seconds["total"])


def test_types_domains_and_levels_come_from_all_rows_of_a_sorted_table():
    data = pd.DataFrame(mixed_data(200_000)).sort_values("x", ignore_index=True)
    data.loc[199_998:, "g"] = "rare"
    variables = ssanova.fit(data, "y ~ x + g + flag").variables
    width = data.x.max() - data.x.min()
    assert variables["x"].domain == pytest.approx((data.x.min() - 0.05 * width, data.x.max() + 0.05 * width))
    assert variables["g"].levels == ("a", "b", "c", "rare")
    assert [variable.type for variable in variables.values()] == ["cubic", "nominal", "parametric"]


def test_incomplete_rows_are_left_out_counted_and_warned_of(data):
    frame = pd.DataFrame(data)
    frame.loc[:9, "x"], frame.loc[5:19, "g"], frame["truth"] = np.nan, None, np.nan
    model = ssanova.fit(frame, FORMULA)
    assert (model.n, model.diagnostics.n_dropped) == (2980, 20)
    assert "`g` is missing in 15, `x` is missing in 10" in model.diagnostics.warnings[0].message
    assert_array_equal(model.predict(data), ssanova.fit(frame[20:], FORMULA).predict(data))


def test_rows_of_weight_0_equal_absent_rows(data):
    frame = pd.DataFrame(data)
    frame.loc[::3, ["w", "x", "g"]] = 0.0, 50.0, "ghost"
    models = [ssanova.fit(table, FORMULA, weights="w") for table in (frame, frame[frame.w > 0])]
    assert_array_equal(models[0].predict(data), models[1].predict(data))
    assert models[0].n == 2000


def test_an_offset_is_added_as_it_is(data, fitted):
    shifted = {**data, "base": 100 * data["w"], "y": data["y"] + 100 * data["w"]}
    assert_allclose(ssanova.fit(shifted, FORMULA, offset="base").predict(shifted), fitted + shifted["base"], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "factor", "shift"), [("x", 1, 1.7e9), ("x", 1e-9, 0), ("x", 1e9, 0), ("y", 1e-9, 0), ("y", 1, 1e9)]
)
def test_units_change_the_fit_by_no_more_than_that_change(data, fitted, name, factor, shift):
    changed = {**data, name: data[name] * factor + shift}
    values = ssanova.fit(changed, FORMULA).predict(changed)
    assert_allclose((values - shift) / factor if name == "y" else values, fitted, atol=1e-5)


def test_a_constant_predictor_is_left_out_with_a_warning(data, fitted):
    model = ssanova.fit({**data, "c": np.full(3000, 7.0)}, FORMULA + " + c + c:x")
    assert [(one.code, one.column) for one in model.diagnostics.warnings] == [("constant_predictor", "c")]
    assert_array_equal(model.predict(data), fitted)


def test_a_duplicated_predictor_gives_a_warning_and_a_valid_fit(data, fitted):
    doubled = {**data, "copy": 2 * data["x"]}
    model = ssanova.fit(doubled, FORMULA + " + copy")
    assert [(one.code, one.column) for one in model.diagnostics.warnings if one.column] == [("collinear", "copy")]
    assert rmse(model.predict(doubled), fitted) < 0.01


def test_a_constant_response_is_predicted_as_it_is(data):
    model = ssanova.fit({**data, "y": np.full(3000, 0.1)}, FORMULA)
    assert codes(model.diagnostics.warnings) == ["constant_response"]
    assert_allclose(model.predict(data), 0.1)
    assert (model.diagnostics.sigma, model.diagnostics.r_squared) == (0, None)


def test_a_response_with_no_noise_is_followed_closely(data):
    assert rmse(ssanova.fit({**data, "y": data["truth"]}, FORMULA).predict(data), data["truth"]) < 1e-4


def test_the_constant_alone_is_the_mean(data):
    assert_allclose(ssanova.fit(data, "y ~ 1").predict(data), np.full(3000, data["y"].mean()))


def test_a_number_can_be_a_factor(data):
    coded = {**data, "g": np.searchsorted(["a", "b", "c"], data["g"]) * 5}
    model = ssanova.fit(coded, "y ~ g", variables={"g": Variable(type="nominal")})
    assert model.variables["g"].levels == ("0", "5", "10")
    assert_allclose(model.predict(coded), ssanova.fit(data, "y ~ g").predict(data))


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"x": np.r_[np.ones(4), np.inf, np.zeros(2995)]}, {}, "`x` in row 5 is infinite"),
        ({"w": -np.ones(3000)}, {"weights": "w"}, "`w` in row 1 is negative"),
        ({"w": np.zeros(3000)}, {"weights": "w"}, "every weight is 0"),
        ({"z": np.full(3000, np.nan)}, {}, "`z` is missing in 3,000"),
        ({"w": np.r_[np.ones(3), np.zeros(2997)]}, {"weights": "w"}, "usable rows, and there are 3"),
        ({"y": np.array(["low", "high"] * 1500)}, {}, "response `y` is a category"),
        ({}, {"variables": {"g": Variable(type="cubic")}}, "`g` is a category"),
        ({}, {"variables": {"g": Variable(levels=("a", "b"))}}, "level 'c'"),
        ({}, {"variables": {"x": Variable(domain=(0, 0.5))}}, "outside its domain"),
        ({}, {"variables": {"x": Variable(domain=(1, 0))}}, "the lower first"),
        ({}, {"variables": {"w": Variable(type="cubic")}}, "`w`, which is not a predictor"),
        ({}, {"basis": ssanova.SplineBasis(knots=(10, 500))}, "limit on coefficients"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(data, change, options, cause):
    with pytest.raises(InputError, match=cause):
        ssanova.fit({**data, **change}, FORMULA, **options)


def test_progress_rises_through_every_phase(data):
    seen = []
    ssanova.fit(data, FORMULA, progress=lambda phase, fraction: seen.append((phase, fraction)))
    phases, fractions = zip(*seen, strict=True)
    assert list(dict.fromkeys(phases)) == ["scan", "select", "pass", "solve"]
    assert list(fractions) == sorted(fractions)
    assert fractions[-1] == 1


@pytest.mark.parametrize("last", ["scan", "select", "pass", "solve"])
def test_an_exception_from_progress_stops_the_fit(data, last):
    def progress(phase, _):
        if phase == last:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        ssanova.fit(data, FORMULA, progress=progress)

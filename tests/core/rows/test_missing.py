import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssanova
from ssanova import Variable
from ssanova.options import PredictOptions
from ssanova.sklearn import SSANOVARegressor
from tests.core.reference import codes, mixed_data, rmse


def gappy(n, seed=0):
    """Where x is missing, the mean is higher and z acts otherwise. So does a missing g."""
    data, random = pd.DataFrame(mixed_data(n, seed)), np.random.default_rng(seed + 9)
    no_x, no_g = random.random((2, n)) < 0.3
    truth = np.where(no_x, 3 + np.sin(7 * data.z), np.sin(6 * data.x) * data.z) + 2 * no_g + (data.g == "b") * ~no_g
    data = data.assign(x=data.x.mask(no_x), g=data.g.mask(no_g), y=truth + data.y - data.truth, truth=truth)
    return data.assign(shop=pd.Series(random.integers(300, size=n)).mask(no_g).astype("Int64"))


def labels(model):
    return [term.label for term in model.diagnostics.terms]


def test_every_row_is_used_and_predicted_with_an_effect_of_its_own_also_in_interactions():
    model = ssanova.Model.from_bytes(ssanova.fit(gappy(5000), "y ~ x * z + g", missing="keep").to_bytes())
    new = gappy(1000, 1)
    found = model.evaluate(new, interval="confidence", terms=True)
    assert (model.n, model.diagnostics.n_dropped, model.diagnostics.warnings, found.warnings) == (5000, 0, [], ())
    assert labels(model) == ["x", "missing(x)", "z", "g", "x:z", "missing(x):z"]
    assert model.variables["g"].levels == ("a", "b", "c", "(missing)") and list(model.variables) == ["x", "z", "g"]
    assert rmse(found.values, new.truth) < 0.045
    assert np.mean((found.lower < new.truth) & (new.truth < found.upper)) > 0.9
    assert_allclose(found.intercept + sum(found.terms.values()), found.values)
    rows = new[:30].astype(object).where(new[:30].notna(), None).to_dict("records")
    assert_allclose(model.predict_rows(rows, PredictOptions()).values, found.values[:30])
    assert np.array_equal(np.isnan(model.evaluate(new, derivative="x").values), new.x.isna())
    assert "missing(x)" in model.report()


def test_the_warning_on_dropped_rows_points_to_it_only_where_it_would_help():
    data = gappy(500)
    assert "set `missing` to `keep`" in ssanova.fit(data, "y ~ x").diagnostics.warnings[0].message
    model = ssanova.fit(data, "x ~ z + g", missing="keep")
    assert model.n == data.x.count() and "keep" not in model.diagnostics.warnings[0].message


def test_without_missing_values_it_is_the_same_fit_and_a_new_gap_gets_a_warning():
    data = mixed_data(501)
    kept, dropped = (ssanova.fit(data, "y ~ x + g", missing=one) for one in ("keep", "drop"))
    assert np.array_equal(kept.predict(data), dropped.predict(data))
    found = kept.evaluate({"x": [None, 0.3], "g": ["a", None]}, interval="confidence")
    expected = dropped.evaluate(
        {"x": [np.median(data["x"]), 0.3], "g": ["a", "new"]}, unseen="mean", interval="confidence"
    )
    assert_allclose([found.values, found.se], [expected.values, expected.se])
    assert codes(found.warnings) == ["unseen_missing"] * 2


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ log(x) * z + g", {"spread": "x"}),
        ("y ~ te(x, z, k=8) + g", {"autocorrelation": True}),
        ("y ~ x * z + g", {"basis": ssanova.KernelBasis(size=120)}),
        ("y ~ x * z + g + (1 | shop)", {}),
        ("y ~ x * z + g", {"variables": {"g": Variable(type="ordinal", levels=("a", "b", "c"))}}),
        ("y ~ x * z + g", {"variables": {"g": Variable(levels=("c", "b", "a"))}, "selector": ssanova.AspUniform()}),
        ("I(exp(y / 3)) ~ x * z + g", {"family": "gamma"}),
    ],
)
def test_it_works_with_the_other_options(formula, options):
    data = gappy(40_000)
    model = ssanova.fit(data, formula, missing="keep", **options)
    fitted = model.predict(data, scale="link") * (3 if "family" in options else 1)
    assert model.n == 40_000 and rmse(fitted, data.truth) < 0.06


def test_columns_that_are_missing_together_rarely_or_always_give_a_sound_fit():
    data = gappy(2000)
    data = data.assign(t=data.t.mask(data.x.isna()), z=data.z.mask(data.index == 5), w=np.nan, flag=data.x * 0)
    data["event"] = (data.y > 2) & (data.index != 5)
    model = ssanova.fit(
        data.assign(event=data.event ^ (data.index % 7 == 0)),
        "event ~ x + t + z + w + flag",
        family="binomial",
        missing="keep",
    )
    assert labels(model) == ["x", "missing(x)", "t", "missing(t)", "z", "missing(z)", "missing(flag)"]
    assert not {"separation", "collinear"} & set(codes(model.diagnostics.warnings))
    assert np.abs(model.predict(data, scale="link")).max() < 6


def test_the_parts_of_one_datetime_share_an_indicator():
    times = pd.Series(pd.date_range("2024-01-01", periods=900, freq="5h")).mask(np.arange(900) % 5 == 0)
    model = ssanova.fit(
        {"t": times, "y": times.isna() + mixed_data(900)["x"]}, "y ~ hour(t) * weekday(t)", missing="keep"
    )
    assert labels(model) == ["hour(t)", "missing(t)", "weekday(t)", "hour(t):weekday(t)"]
    assert np.diff(model.predict({"t": ["2024-01-05", None]})) == pytest.approx(1, abs=0.1)


def test_an_estimator_takes_an_array_with_nan():
    data = gappy(2000)
    X = data[["x", "z"]].to_numpy()
    assert SSANOVARegressor("x0 * x1", missing="keep").fit(X, data.y).score(X, data.y) > 0.7


def test_charts_show_only_the_rows_that_have_a_value_and_no_warning_says_to_drop_a_twin():
    data = pd.DataFrame(mixed_data(2000))
    model = ssanova.fit(data.assign(x=data.x.mask(data.index % 2 == 0)), "y ~ x * z", missing="keep")
    assert model.description.structure.has_values(model.sample.points, [0]).sum() == 1000
    quiet = ssanova.fit(data.assign(w=data.w.mask(data.index % 2 == 0)), "y ~ x + z + w", missing="keep")
    assert "missing(" not in " ".join(notice.message for notice in quiet.diagnostics.warnings)

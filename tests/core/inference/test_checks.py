import numpy as np
import pandas as pd
import pytest

import ssanova
from tests.core.reference import ar1_errors

CHECKS = {"correlated_residuals", "repeated_rows", "uneven_spread", "missing_margin", "basis_used_up"}


def table(n, seed=0):
    random = np.random.default_rng(seed)
    x, z = random.random((2, n))
    g, s = random.integers(0, 4, (2, n))
    columns = {"x": x, "z": z, "i": g, "j": s, "g": g.astype(str), "s": s.astype(str), "t": np.arange(n) / n}
    return pd.DataFrame(columns | {"e": random.normal(size=n)}), random


def warned(frame, y, formula, **options):
    found = ssanova.fit(frame.assign(y=y), formula, **options).diagnostics.warnings
    return {one.code: one for one in found if one.code in CHECKS}


CLEAN = {
    "y ~ x * z + g": lambda d, random: np.sin(6 * d.x) * np.cos(4 * d.z) + d.i + 0.3 * d.e,
    "y ~ t": lambda d, random: np.sin(12 * d.t) + 0.05 * d.e,
    "y ~ x + z + t": lambda d, random: d.x + random.standard_t(3, len(d)),
    "y ~ i + s": lambda d, random: np.round(2 * d.i + d.j + 0.7 * d.e),
    "y ~ g + x:g": lambda d, random: d.i + (d.i - 1.5) * d.x + 0.3 * d.e,
}


@pytest.mark.parametrize("formula", CLEAN)
def test_clean_data_of_any_size_are_seldom_warned_of(formula):
    tables = [table(n, seed) for n, count in ((40, 7), (300, 7), (3000, 5), (60_000, 1)) for seed in range(count)]
    assert sum(bool(warned(frame, CLEAN[formula](frame, random), formula)) for frame, random in tables) <= 1


@pytest.mark.parametrize("n", [500, 10_000, 100_000])
def test_correlated_errors_are_named_and_more_knots_are_not_advised(n):
    frame, random = table(n)
    y = np.sin(6 * frame.t) + 0.5 * ar1_errors(random, n, 1 - 100 / n if n > 500 else 0.7)
    assert list(warned(frame, y, "y ~ t")) == ["correlated_residuals"]
    assert warned(frame, y, "y ~ t", autocorrelation=True) == {}


def test_a_table_sorted_by_its_response_is_no_time_series():
    frame, _ = table(2000)
    frame = frame.assign(y=frame.x + frame.e).sort_values("y")
    assert warned(frame, frame.y, "y ~ x") == {}


@pytest.mark.parametrize(
    ("n", "copies", "formula"), [(3000, 2, "y ~ x + z"), (500, 4, "y ~ i + s"), (40_000, 3, "y ~ x")]
)
def test_rows_from_a_join_are_named(n, copies, formula):
    frame, _ = table(n)
    frame = pd.concat([frame] * copies).sample(frac=1, random_state=0)
    found = warned(frame, frame.x + frame.e, formula)
    assert list(found) == ["repeated_rows"]
    assert float(found["repeated_rows"].message.split()[3]) == pytest.approx(copies, abs=0.15)


@pytest.mark.parametrize(
    ("column", "sd"),
    [("z", lambda d: 0.1 + d.z), ("g", lambda d: 1 + (d.i == 2)), (None, lambda d: 0.1 * np.exp(d.x + d.z + d.i / 3))],
)
def test_uneven_noise_is_named_unless_the_weights_allow_for_it(column, sd):
    frame, _ = table(2000)
    y = 5 * (frame.x + frame.z + frame.i / 3) + sd(frame) * frame.e
    found = warned(frame, y, "y ~ x + z + g")
    assert {code: one.column for code, one in found.items()} == {"uneven_spread": column}
    assert warned(frame.assign(w=sd(frame) ** -2.0), y, "y ~ x + z + g", weights="w") == {}


@pytest.mark.parametrize("basis", [ssanova.SplineBasis(), ssanova.KernelBasis()], ids=lambda basis: basis.kind)
@pytest.mark.parametrize(
    ("formula", "missing"), [("y ~ g + x:g", "`x`"), ("y ~ g + g:s", "`s`"), ("y ~ x + x:g", "`g`")]
)
def test_a_margin_that_the_data_need_is_named(formula, missing, basis):
    frame, _ = table(1500)
    y = np.sin(6 * frame.x) * ("x" in formula) + frame.i * (1 + frame.x) + frame.j * ("s" in formula) + 0.3 * frame.e
    message = warned(frame, y, formula, basis=basis).get("missing_margin")
    # An interaction with x can stand in for a factor's main effect, by bending where there are no data.
    fitted = ssanova.fit(frame.assign(y=y), formula, basis=basis).diagnostics.sigma
    assert fitted < 0.32 if message is None else f"without {missing}" in message.message


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("days", [60, 700])
def test_a_daily_cycle_that_is_fitted_as_a_flat_line_is_named_with_its_period(days, shuffled):
    frame, _ = table(24 * days)
    frame = frame.assign(h=np.arange(24 * days), when=pd.date_range("2024-01-01", periods=24 * days, freq="h"))
    frame = frame.sample(frac=1, random_state=0) if shuffled else frame
    found = warned(frame, 5 * np.sin(2 * np.pi * frame.h / 24) + frame.e, "y ~ when")
    assert list(found) == ["basis_used_up"]
    assert "period of about 24 hours" in found["basis_used_up"].message


@pytest.mark.parametrize("order", ["x", "e"])
def test_fine_detail_in_a_curve_is_named_until_it_has_enough_knots(order):
    frame = table(6000)[0].sort_values("x" if order == "x" else "z")
    y = frame.x + 0.4 * np.random.default_rng(1).normal(size=200)[(frame.x * 200).astype(int)] + 0.5 * frame.e
    assert "`x` may need more than its 80 knots" in warned(frame, y, "y ~ x")["basis_used_up"].message
    assert warned(frame, y, "y ~ x", basis=ssanova.SplineBasis(knots=(800,))) == {}


def test_fine_detail_in_a_surface_is_laid_to_the_interaction():
    frame, _ = table(6000)
    found = warned(frame, np.sin(40 * frame.x) * np.sin(50 * frame.z) + 0.5 * frame.e, "y ~ x * z")
    assert found["basis_used_up"].message.startswith("`x:z` may need more")


def test_correlated_errors_are_named_in_a_short_series_whose_curve_follows_them_and_under_a_steep_trend():
    frame, random = table(150)
    assert "correlated_residuals" in warned(frame, np.sin(6 * frame.t) + 0.5 * ar1_errors(random, 150, 0.8), "y ~ t")
    frame, random = table(1000)
    assert "correlated_residuals" in warned(frame, 1000 * frame.t + 0.3 * ar1_errors(random, 1000, 0.8), "y ~ t")


def test_a_missing_margin_in_time_order_is_not_taken_for_correlated_errors():
    frame, _ = table(500)
    assert list(warned(frame, np.sin(6 * frame.t) + frame.i * frame.t + 0.2 * frame.e, "y ~ g + t:g")) == [
        "missing_margin"
    ]

import numpy as np
import pytest
from matplotlib import pyplot

import ssanova
from ssanova.report.text import figure
from tests.core.reference import mixed_data


def test_the_summary_has_the_figures_every_term_and_the_warnings():
    model = ssanova.fit(mixed_data(200), "y ~ x + g")
    lines = str(model).splitlines()
    assert (lines[0], lines[2].split()[:2]) == ("y ~ x + g", ["rows", "200"])
    assert lines[5].split()[:4] == [
        "x",
        f"{model.diagnostics.terms[0].edf:.1f}",
        "<1e-16",
        f"{model.diagnostics.terms[0].share:.3f}",
    ]
    assert "all 200 rows" in str(model)


def test_the_plot_has_a_curve_a_level_and_masks_where_there_are_no_data():
    data = mixed_data(2000)
    data["z"] = data["z"] * data["x"]
    chart = ssanova.fit(data, "y ~ x * z + x * g").plot(["g:x", "x:z"])
    curves, heat_map = chart.axes[:2]
    assert [label.get_text() for label in curves.get_legend().get_texts()] == ["a", "b", "c"]
    empty = heat_map.collections[0].get_array().mask
    assert (empty[-1, 0], empty[2, -3]) == (True, False)
    pyplot.close(chart)


@pytest.mark.parametrize(
    ("formula", "options", "charts"),
    [
        ("y ~ 1", {}, 2),
        ("one ~ x", {"selector": ssanova.FullGcv()}, 3),
        ("y ~ when + g:h + x:z:t", {"selector": ssanova.Order(), "basis": ssanova.KernelBasis()}, 7),
    ],
)
def test_any_model_has_a_report(formula, options, charts):
    data = mixed_data(300) | {
        "one": np.ones(300),
        "when": np.datetime64("2024-01-01") + np.arange(300),
        "h": ["$p", "_q$"] * 150,
    }
    assert ssanova.fit(data, formula, **options).report().count("<img") == charts


def test_a_pair_is_also_drawn_as_one_picture():
    page = ssanova.fit(mixed_data(500), "y ~ x * z + g").report()
    assert page.count("<figcaption>x + z + x:z") == 1
    assert "Pairs" not in ssanova.fit(mixed_data(500), "y ~ x + z").report()


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (57_634.2, "57,630"),
        (-2.5e9, "-2,500,000,000"),
        (999.96, "1,000"),
        (12.3456, "12.35"),
        (2.5e-5, "0.000025"),
        (0.0, "0"),
    ],
)
def test_numbers_read_as_people_write_them(value, text):
    assert figure(value) == text


def test_axes_have_no_power_of_ten_in_a_corner():
    data = mixed_data(500)
    chart = ssanova.fit({"x": 2e6 + 1e5 * data["x"], "y": 3e6 * data["y"]}, "y ~ x").plot()
    chart.draw_without_rendering()
    for axis in (chart.axes[0].xaxis, chart.axes[0].yaxis):
        assert axis.get_offset_text().get_text() == ""
        assert any(label.get_text().endswith("0,000") for label in axis.get_ticklabels())
    pyplot.close(chart)


def test_the_band_before_an_outlier_does_not_flatten_a_curve():
    x = np.append(np.random.default_rng(0).random(20_000), 40)
    model = ssanova.fit({"x": x, "y": np.sin(9 * x) + np.random.default_rng(1).normal(0, 0.1, len(x))}, "y ~ x")
    (effect,), (axes,) = model.effects(), model.plot().axes
    assert np.ptp(axes.get_ylim()) < 4 * np.ptp(effect.value) < np.ptp([effect.lower, effect.upper])

import numpy as np
import pytest
from matplotlib import pyplot

import ssanova
from tests.core.reference import mixed_data


def test_the_summary_has_the_figures_every_term_and_the_warnings():
    model = ssanova.fit(mixed_data(200), "y ~ x + g")
    lines = str(model).splitlines()
    assert (lines[0], lines[2].split()[:2]) == ("y ~ x + g", ["rows", "200"])
    assert lines[5].split()[:3] == [
        "x",
        f"{model.diagnostics.terms[0].edf:.1f}",
        f"{model.diagnostics.terms[0].share:.3f}",
    ]
    assert "all 200 rows" in str(model)


def test_the_plot_has_a_curve_a_level_and_masks_where_there_are_no_data():
    data = mixed_data(2000)
    data["z"] = data["z"] * data["x"]
    figure = ssanova.fit(data, "y ~ x * z + x * g").plot(["g:x", "x:z"])
    curves, heat_map = figure.axes[:2]
    assert [label.get_text() for label in curves.get_legend().get_texts()] == ["a", "b", "c"]
    empty = heat_map.collections[0].get_array().mask
    assert (empty[-1, 0], empty[0, -1]) == (True, False)
    pyplot.close(figure)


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

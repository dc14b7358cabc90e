import pytest
from matplotlib import pyplot

from ssanova.report.text import headline
from tests.core.report.support import fitted


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("binomial", {"positive level"}),
        ("poisson", set()),
        ("negative_binomial", {"θ"}),
        ("gamma", {"dispersion"}),
        ("tweedie", {"dispersion", "power"}),
    ],
)
def test_the_headline_has_only_the_figures_that_the_family_has(name, own):
    model = fitted(name)
    assert set(headline(model.description)) == {"rows", "family", "link", "deviance explained", "edf", "passes", *own}
    assert f"family {name}" in model.summary()


@pytest.mark.parametrize(
    ("name", "present", "absent"),
    [
        ("binomial", ["<h2>Calibration", "an odds ratio", "<dd>yes</dd>"], ["<h2>Residuals", "R²"]),
        ("probit", ["<h2>Calibration", "The probit of a prediction"], ["They multiply"]),
        ("trials", ["<h2>Calibration", "quantile residual"], ["constant variance"]),
        ("poisson", ["a rate ratio", "quantile residual", "Offset: log_w"], ["<h2>Calibration", "R²", "σ"]),
        ("spread", ["<h2>Spread", "log σ ~ x", "Residuals against σ(x)"], ["constant variance"]),
    ],
)
def test_the_report_suits_the_family(name, present, absent):
    page = fitted(name).report()
    assert [text for text in present if text not in page] + [text for text in absent if text in page] == []


def test_the_summary_has_the_terms_of_the_spread():
    lines = fitted("spread").summary().splitlines()
    assert lines[lines.index("log σ ~ x") + 2].startswith("x ")


def test_curves_levels_and_colour_bars_are_labelled_with_ratios():
    chart = fitted("poisson", "y ~ x * z + g").plot(["x", "g", "x:z"])
    chart.draw_without_rendering()
    curve, levels, _, bar = chart.axes
    for axis in (curve.yaxis, levels.xaxis, bar.yaxis):
        assert axis.get_label_text() == "rate ratio"
        assert {label.get_text(): label for label in axis.get_ticklabels()}["1"]
        assert 0 in axis.get_ticklocs()
    pyplot.close(chart)

"""The examples of the docs run as they stand, and give what their pages say."""

import re
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def example(monkeypatch):
    def run(heading, page="families"):
        section = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8").partition(f"# {heading}\n")[2]
        names = {}
        exec(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1], names)
        return names

    monkeypatch.chdir(ROOT)
    return run


def test_a_humid_hour_is_likelier_at_dawn(example):
    names = example("A yes/no model")
    dawn, afternoon = names["chance"].values
    assert dawn / afternoon == pytest.approx(2, abs=0.25)
    assert "correlated_residuals" in [notice.code for notice in names["model"].diagnostics.warnings]


def test_the_claims_models_find_the_rates_that_made_the_data(example):
    names = example("A claims model with exposure")
    assert names["frequency"].predict(names["one_year"]) == pytest.approx([0.4, 0.1], rel=0.15)
    assert names["premium"].predict(names["one_year"]) == pytest.approx([400, 100], rel=0.15)


def test_the_width_of_a_prediction_interval_follows_the_spread(example):
    band = example("Uneven noise")["band"]
    widths = band.upper - band.lower
    assert widths[0] > 1.2 * widths[1]


def test_transforms_take_raw_columns(example):
    model = example("Transforms", "formulas")["model"]
    assert np.exp(model.predict({"price": [4], "time": ["2024-06-01 12:00"]})) == pytest.approx(44, abs=0.5)


def test_mgcvs_formula_is_taken_as_the_page_says(example):
    plain = example("Coming from mgcv or lme4", "mgcv")["model"].diagnostics.plain_formula
    assert f"# {plain}\n" in (ROOT / "docs/mgcv.md").read_text(encoding="utf-8")


def test_the_search_finds_interactions_in_the_weather(example):
    first, *_, last = example("Searching for the model", "search")["model"].diagnostics.search.steps
    assert last.validation_error < 0.95 * first.validation_error


def test_the_onnx_graph_predicts_as_the_model_does(example, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    names = example("ONNX", "onnx")
    assert names["predictions"] == pytest.approx(names["model"].predict(names["row"]), rel=1e-6)

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import ssanova
from ssanova.search import run
from tests.core.responses import INVERSES, draw, every_family


def additive(n=4000, seed=0, correlation=0.0, noise=0.3):
    random = np.random.default_rng(seed)
    normal = np.sqrt(correlation) * random.normal(size=n) + np.sqrt(1 - correlation) * random.normal(size=(5, n))
    frame = pd.DataFrame(dict(zip("abcde", 0.5 + np.tanh(normal) / 2, strict=True)))
    frame["g"] = random.choice(list("uvw"), n)
    frame["y"] = np.sin(5 * frame.a) + frame.b**2 + np.exp(frame.c) + (frame.g == "v") + random.normal(0, noise, n)
    return frame


def with_pairs(**options):
    frame = additive(**options)
    frame["y"] += np.sin(4 * frame.a) * np.cos(4 * frame.d) + (frame.g == "w") * np.sin(5 * frame.b)
    return frame


def interactions(model):
    """Without the indicators of missing values."""
    labels = (re.sub(r"missing\((\w+)\)", r"\1", term.label) for term in model.diagnostics.terms)
    return {"".join(sorted(label.split(":"))) for label in labels if ":" in label}


@pytest.mark.parametrize("correlation", [0.0, 0.8])
@pytest.mark.parametrize("seed", range(3))
def test_it_adds_nothing_to_an_additive_truth_and_just_the_true_pairs_to_another(seed, correlation):
    plain = ssanova.fit(additive(seed=seed, correlation=correlation), "y ~ .", search=True)
    assert [step.change for step in plain.diagnostics.search.steps] == ["start"]
    assert plain.formula == "y ~ ."
    assert interactions(ssanova.fit(with_pairs(seed=seed, correlation=correlation), "y ~ .", search=True)) == {
        "ad",
        "bg",
    }


def test_of_two_columns_that_stand_in_for_each_other_one_gets_the_pair():
    frame = with_pairs(n=1500)
    frame["twin"] = frame.d + np.random.default_rng(1).normal(0, 0.003, len(frame))
    found = interactions(ssanova.fit(frame, "y ~ .", search=True))
    assert found & {"ad", "atwin"}
    assert found <= {"ad", "atwin", "bg"}


def test_a_triple_comes_after_its_pairs():
    frame = additive(8000, noise=0.1)
    frame["y"] += 8 * frame.a * frame.b * frame.c
    assert interactions(ssanova.fit(frame, "y ~ .", search=True)) == {"ab", "ac", "bc", "abc"}


def test_knots_grow_where_there_is_detail_but_not_where_the_user_set_them():
    frame = additive(6000, noise=0.1)
    frame["y"] += np.sin(200 * frame.d)
    model = ssanova.fit(frame, "y ~ .", search=True)
    assert set(re.findall(r"s\((\w), k=\d+\)", model.formula)) == {"d"}
    assert np.std(model.predict(frame) - frame.y) < 0.11
    assert "grow d" not in ssanova.fit(frame, "y ~ s(a) + s(d, k=20)", search=True).summary()
    assert "grow" not in ssanova.fit(frame, "y ~ .", search=True, basis=ssanova.SplineBasis(knots=(20, 5))).summary()


def test_a_rough_effect_of_a_column_with_few_values_becomes_a_linear_spline():
    frame, random = additive(6000), np.random.default_rng(1)
    frame["d"] = random.integers(150, size=len(frame))
    frame["y"] += random.normal(size=150)[frame.d]
    model = ssanova.fit(frame, "y ~ .", search=True)
    assert "s(d, k=150, m=1)" in model.formula
    assert np.std(model.predict(frame) - frame.y) < 0.31


def test_the_formula_keeps_its_terms_and_interactions_limits_the_new_ones():
    frame = with_pairs()
    assert interactions(ssanova.fit(frame, "y ~ . + c:e", search=True)) == {"ad", "bg", "ce"}
    assert len(interactions(ssanova.fit(frame, "y ~ . + c:e", search=ssanova.Search(interactions=1)))) == 2
    assert interactions(ssanova.fit(frame, "y ~ .", search=ssanova.Search(interactions=0))) == set()


def test_a_seed_gives_one_model_and_the_chosen_formula_gives_it_again():
    frame = with_pairs()
    frame["y"] += np.sin(150 * frame.e)
    first, second = (ssanova.fit(frame, "y ~ .", search=True, seed=3, threads=threads) for threads in (1, 2))
    record = first.diagnostics.search
    assert record.formula == first.formula == second.formula
    assert_allclose(second.predict(frame), first.predict(frame), atol=1e-8)
    assert_array_equal(ssanova.fit(frame, first.formula, seed=3, threads=1).predict(frame), first.predict(frame))
    errors = [step.validation_error for step in record.steps]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] == pytest.approx(0.3, rel=0.1)
    assert (record.rows, record.held_out, record.block) == (4000, 800, 1)
    assert ssanova.Model.from_bytes(first.to_bytes()).diagnostics.search == record


@every_family
@pytest.mark.parametrize("size", [0, 1.2])
def test_every_family_with_weights_and_an_offset(family, size):
    frame, random = additive(5000), np.random.default_rng(1)
    frame["w"], frame["base"] = random.integers(1, 4, len(frame)), random.uniform(-0.5, 0.5, len(frame))
    eta = np.sin(5 * frame.a) / 2 + frame.b + size * np.sin(4 * frame.a) * np.cos(4 * frame.d) + frame.base - 0.5
    frame["y"] = draw(random, family, INVERSES[family.link][0](eta.to_numpy()), frame.w.to_numpy(float))
    model = ssanova.fit(frame, "y ~ .", family=family, weights="w", offset="base", search=True)
    assert interactions(model) == ({"ad"} if size else set())


def test_missing_values_are_kept():
    frame = with_pairs()
    frame = frame.mask(np.random.default_rng(1).random(frame.shape) < 0.05 * frame.columns.isin(["d", "e", "g"]))
    model = ssanova.fit(frame, "y ~ .", search=True, missing="keep")
    assert (model.n, interactions(model)) == (len(frame), {"ad", "bg"})


@pytest.mark.parametrize("slopes", [0, 1])
def test_a_factor_with_many_levels_gets_curves_only_if_they_differ(slopes):
    frame, random = with_pairs(n=8000), np.random.default_rng(1)
    codes = random.integers(400, size=len(frame))
    frame["m"] = codes.astype(str)
    frame["y"] += random.normal(size=400)[codes] + slopes * random.normal(size=400)[codes] * frame.e
    assert interactions(ssanova.fit(frame, "y ~ .", search=True)) == {"ad", "bg", *["em"] * slopes}


@pytest.mark.parametrize("autocorrelation", [None, True])
def test_rows_in_time_order_are_held_out_in_blocks_so_that_their_noise_is_not_learned(autocorrelation):
    frame = with_pairs(n=6000, noise=0.0).assign(t=np.arange(6000) / 7)
    frame["y"] += lfilter([0.1], [1, -0.95], np.random.default_rng(1).normal(size=len(frame)))
    model = ssanova.fit(frame, "y ~ .", search=True, autocorrelation=autocorrelation)
    assert model.diagnostics.search.block > 20
    assert interactions(model) == {"ad", "bg"}
    assert "grow t" not in model.summary()


def test_a_shaped_variable_gets_no_interaction_and_spread_is_kept():
    frame = with_pairs()
    shaped = ssanova.fit(frame, "y ~ .", search=True, variables={"b": ssanova.Variable(shape="increasing")})
    assert interactions(shaped) == {"ad"}
    frame["y"] += np.random.default_rng(1).normal(0, frame.e)
    model = ssanova.fit(frame, "y ~ .", search=True, spread="e")
    assert (interactions(model), model.diagnostics.spread is not None) == ({"ad", "bg"}, True)


def test_it_looks_at_a_bounded_sample_which_is_larger_for_rare_events(monkeypatch):
    for module in (run, ssanova.rows.scan):
        monkeypatch.setattr(module, "SEARCHED_ROWS", 35_000)
    monkeypatch.setattr(run, "_EVENTS", 1000)
    frame = with_pairs(n=80_000)[["a", "d", "y"]]
    model = ssanova.fit(frame, "y ~ .", search=True)
    assert (model.n, interactions(model)) == (80_000, {"ad"})
    assert model.diagnostics.search.rows == pytest.approx(35_000, rel=0.03)
    for share, rows in ((0.5, 35_000), (0.02, 50_000), (0.98, 50_000)):
        frame["y"] = np.random.default_rng(1).random(len(frame)) < share
        found = ssanova.fit(frame, "y ~ a", family="binomial", search=True).diagnostics.search
        assert found.rows == pytest.approx(rows, rel=0.08)


def test_progress_rises_and_an_exception_from_it_stops_the_search():
    frame, seen = with_pairs(), []
    model = ssanova.fit(frame, "y ~ .", search=True, progress=lambda *told: seen.append(told))
    phases, shares = zip(*seen, strict=True)
    assert list(shares) == sorted(shares)
    assert (phases[0], phases[-1], shares[-1]) == ("search", "solve", 1.0)
    assert model.diagnostics.seconds["search"] > 0

    def cancel(phase, done):
        if phase == "search" and done > 0.1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ssanova.fit(frame, "y ~ .", search=True, progress=cancel)


def test_the_summary_and_the_report_show_each_step():
    model = ssanova.fit(with_pairs(), "y ~ .", search=True)
    for text in (model.summary(), model.report()):
        assert "held-out RMSE" in text
        assert all(step.change in text for step in model.diagnostics.search.steps)
    assert "held-out" not in ssanova.fit(with_pairs(), "y ~ .").report()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"basis": ssanova.KernelBasis()}, "kernel"),
        ({"selector": {"method": "order"}}, "order"),
    ],
)
def test_what_cannot_be_searched_is_refused_by_name(options, cause):
    with pytest.raises(ssanova.InputError, match=f"(?=.*search)(?=.*{cause})") as refusal:
        ssanova.fit(additive(200), "y ~ .", search=True, **options)
    assert refusal.value.code == "unsupported_combination"


def test_awkward_names_and_transforms_go_through_the_chosen_formula():
    frame = with_pairs().rename(columns={"a": "a (m²)", "d": "d:e", "y": "the y"})
    frame["the y"] += np.sin(150 * frame.e)
    model = ssanova.fit(frame, "`the y` ~ `a (m²)` + sqrt(b) + c + `d:e` + e + g", search=True)
    assert np.std(model.predict(frame) - frame["the y"]) < 0.31
    with pytest.raises(ssanova.InputError, match="backtick"):
        ssanova.fit(frame.rename(columns={"c": "c`"}), "`the y` ~ .", search=True)


@pytest.mark.parametrize(("rows", "formula"), [(30, "y ~ a + b"), (500, "y ~ 1"), (500, "y ~ g"), (500, "one ~ a + b")])
def test_with_nothing_to_search_the_formula_is_fitted_as_it_is(rows, formula):
    frame = additive(rows).assign(one=1.0)
    model = ssanova.fit(frame, formula, search=True)
    assert_array_equal(model.predict(frame), ssanova.fit(frame, formula).predict(frame))
    assert ("search_skipped" in [one.code for one in model.diagnostics.warnings]) == (rows == 30)


@pytest.mark.parametrize("own_noise", [0.0, 0.3])
def test_rows_with_equal_predictors_are_held_out_together_so_that_their_shared_error_is_not_learned(own_noise):
    frame = pd.concat([additive(150)] * 6).sample(frac=1, random_state=0)
    frame["y"] += np.random.default_rng(1).normal(0, own_noise, len(frame))
    model = ssanova.fit(frame, "y ~ .", search=True)
    assert (model.formula, model.diagnostics.search.held_out) == ("y ~ .", 180)


def test_the_cells_of_two_factors_are_not_held_out_whole():
    random = np.random.default_rng(0)
    (g, h), effects = random.integers(8, size=(2, 2000)), random.normal(size=(8, 8))
    data = {"g": g.astype(str), "h": h.astype(str), "y": random.normal(effects[g, h], 0.3)}
    assert ssanova.fit(data, "y ~ .", search=True).diagnostics.search.steps[-1].validation_error < 0.35


def test_a_jump_gets_more_knots_and_a_product_of_skewed_predictors_is_found():
    frame = additive(2000, noise=0.03)
    assert "s(d, k=" in ssanova.fit(frame.assign(y=frame.y + 3 * (frame.d > 0.5)), "y ~ .", search=True).formula
    a, b, c, noise = np.random.default_rng(0).normal(size=(4, 1000))
    data = {"a": np.exp(a), "b": np.exp(b), "c": c, "y": 0.2 * np.exp(a + b) + noise}
    assert interactions(ssanova.fit(data, "y ~ .", search=True)) == {"ab"}

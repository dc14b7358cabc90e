import io
import zipfile
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssanova
from ssanova import InputError, LimitError, Model
from ssanova.bases.grouped import choice
from ssanova.bases.grouped.surface import GroupedSurface
from ssanova.rows import partitions, reader
from tests.core.reference import codes, rmse

FAMILIES = ["binomial", "poisson", "negative_binomial", "gamma", "tweedie"]


@cache
def table(n=4000, levels=160):
    """The rows of a level of `g` are together. `h` is crossed with it, and `outer` holds four of its levels."""
    random = np.random.default_rng(0)
    (x, z), g = random.random((2, n)), np.sort(random.integers(levels, size=n))
    h, c = random.integers(140, size=n), random.integers(3, size=n)
    effects, waves = random.normal(size=(2, levels))
    eta = np.sin(5 * x) * z + 0.6 * effects[g] + 0.3 * random.normal(size=140)[h] + 0.3 * c
    mean, w = np.exp(eta), random.uniform(0.5, 2, n)
    curved = np.sin(5 * x) + 0.6 * effects[g] + waves[g] * np.cos(4 * x)
    return {
        **{"x": x, "z": z, "w": w, "eta": eta, "curved": curved, "bent": random.normal(curved, 0.5)},
        **{name: own.astype(str) for name, own in {"g": g, "h": h, "c": c, "outer": g // 4}.items()},
        "y": random.normal(eta, w**-0.5),
        "binomial": random.logistic(eta) > 0,
        "poisson": random.poisson(mean),
        "negative_binomial": random.negative_binomial(3, 3 / (3 + mean)),
        "gamma": random.gamma(2, mean / 2),
        "tweedie": random.gamma(random.poisson(mean**0.5), mean**0.5),
    }


@cache
def curves():
    return ssanova.fit(table(), "bent ~ x * g + h + z")


def both(monkeypatch, formula, **options):
    """With the levels eliminated, and with contrasts."""
    options = {"basis": ssanova.SplineBasis(knots=(8, 4)), "selector": ssanova.Fixed(lambda_=2e-4)} | options
    ours = ssanova.fit(table(), formula, **options)
    monkeypatch.setattr(choice, "MANY_LEVELS", 10**6)
    theirs = ssanova.fit(table(), formula, **options)
    assert isinstance(ours.surface, GroupedSurface)
    assert not isinstance(theirs.surface, GroupedSurface)
    return Model.from_bytes(ours.to_bytes()), theirs


def assert_alike(ours, theirs, tolerance):
    a, b = (model.evaluate(table(), interval="confidence", terms=True) for model in (ours, theirs))
    assert_allclose([a.values, a.se], [b.values, b.se], tolerance, tolerance)
    assert_allclose(
        [*a.terms.values(), *a.terms_se.values()], [*b.terms.values(), *b.terms_se.values()], atol=tolerance
    )
    assert a.intercept == pytest.approx(b.intercept, abs=tolerance)
    for own, other in zip(ours.diagnostics.terms, theirs.diagnostics.terms, strict=True):
        assert own.model_dump(exclude={"edf"}) == pytest.approx(other.model_dump(exclude={"edf"}), abs=10 * tolerance)
    assert ours.diagnostics.edf == pytest.approx(theirs.diagnostics.edf, rel=tolerance)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ g", {}),
        ("y ~ x * z + c + g + h", {"weights": "w"}),
        ("y ~ x + outer + g", {}),
        ("y ~ x + c + g", {"weights": "w", "autocorrelation": {"rho": 0.4, "groups": "g"}}),
        *((f"{name} ~ x + g + h", {"family": name, "weights": "w"}) for name in FAMILIES),
    ],
)
def test_main_effects_are_those_of_the_dense_path(monkeypatch, formula, options):
    ours, theirs = both(monkeypatch, formula, **options)
    assert_alike(ours, theirs, 1e-4 if "family" in options else 1e-6)
    assert ours.project(["g"]) == pytest.approx(theirs.project(["g"]), abs=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        *({"selector": one} for one in (ssanova.FullReml(), ssanova.FullGcv(), ssanova.Skip(), ssanova.Order())),
        {"selector": ssanova.FullReml(), "autocorrelation": {"groups": "g"}},
        {"selector": ssanova.FullReml(), "spread": "x + h"},
    ],
    ids=str,
)
def test_selectors_find_what_they_find_on_the_dense_path(monkeypatch, options):
    assert_alike(*both(monkeypatch, "y ~ x + g", **options), 0.01)


def test_only_a_selector_that_would_have_ended_on_subsamples_warns_that_it_has_none():
    for selector, warns in ((None, False), (ssanova.AspUniform(), True), (ssanova.AspAsymptotic(), True)):
        found = ssanova.fit(table(), "y ~ x + g", selector=selector).diagnostics
        assert (found.asp, "selected_on_all_rows" in codes(found.warnings)) == (None, warns)


def test_a_curve_for_each_level_is_as_good_as_on_the_dense_path(monkeypatch):
    monkeypatch.setattr(choice, "MANY_LEVELS", 20)
    data = table(3000, 30)
    ours = ssanova.fit(data, "bent ~ x * g")
    monkeypatch.undo()
    assert rmse(ours.predict(data), data["curved"]) < 1.03 * rmse(
        ssanova.fit(data, "bent ~ x * g").predict(data), data["curved"]
    )


def test_with_curves_intervals_cover_and_terms_are_centred_and_add_up():
    data, model = table(), curves()
    found = model.evaluate(data, interval="confidence", terms=True)
    assert 0.93 < np.mean((found.lower < data["curved"]) & (data["curved"] < found.upper)) < 0.99
    assert_allclose(sum(found.terms.values()) + found.intercept, found.values, atol=1e-10)
    assert_allclose([one.mean() for one in found.terms.values()], 0, atol=1e-10)
    slopes = (model.predict(data | {"x": data["x"] + 1e-6}) - found.values) / 1e-6
    assert_allclose(model.evaluate(data, derivative="x", interval="confidence").values, slopes, atol=1e-3)
    assert model.project(["x", "g", "x:g"]) < 0.01 < 0.2 < model.project(["x", "g", "h", "z"])


@pytest.mark.parametrize("formula", ["bent ~ x + x:g", "y ~ g * c * x", "y ~ x * z * g", "y ~ x * g + z * h"])
def test_any_interaction_with_one_such_factor(formula):
    model = Model.from_bytes(ssanova.fit(table(), formula).to_bytes())
    found = model.evaluate(table(), interval="prediction", terms=True)
    response = table()[formula.split()[0]]
    assert np.mean((found.lower < response) & (response < found.upper)) > 0.94
    assert_allclose(sum(found.terms.values()) + found.intercept, found.values, atol=1e-9)
    assert all(np.isfinite(effect.upper).all() for effect in model.effects())


def test_a_new_level_gets_the_mean_and_the_spread_between_levels():
    model, row = ssanova.fit(table(), "y ~ x + g + h"), {"x": [0.5], "h": ["3"]}
    with pytest.raises(InputError, match="did not see"):
        model.predict(row | {"g": ["new"]})
    found = model.evaluate(row | {"g": ["new"]}, unseen="mean", interval="confidence")
    every = model.predict({"x": [0.5] * 160, "h": ["3"] * 160, "g": np.arange(160).astype(str)})
    assert found.values[0] == pytest.approx(every.mean())
    assert found.se[0] == pytest.approx(model.diagnostics.terms[1].sd, rel=0.1)
    far, middle = (
        curves()
        .evaluate(
            {"x": [0.0, 0.4], "z": [0.5] * 2, "h": ["3"] * 2, "g": ["new"] * 2}, unseen="mean", interval="confidence"
        )
        .se
    )
    assert far > 1.2 * middle


@pytest.mark.parametrize("options", [{}, {"autocorrelation": True}], ids=["independent", "autocorrelated"])
def test_threads_change_nothing_and_partitions_only_the_rounding(monkeypatch, options):
    formula = "bent ~ x * g" + (" + h" * (not options))
    one, three = (ssanova.fit(table(), formula, threads=count, **options).predict(table()) for count in (1, 3))
    assert_array_equal(one, three)
    monkeypatch.setattr(partitions, "PARTITION_ROWS", 1500)
    monkeypatch.setattr(reader, "_CHUNK_ROWS", 1024)
    assert_allclose(ssanova.fit(table(), formula, **options).predict(table()), one, atol=1e-6)


def test_autocorrelation_across_interleaved_levels_keeps_the_dense_path():
    assert not isinstance(ssanova.fit(table(), "y ~ x + h", autocorrelation=True).surface, GroupedSurface)


def test_the_file_grows_in_proportion_to_the_levels():
    small, large = (len(ssanova.fit(table(4 * k, k), "y ~ g").to_bytes()) for k in (10_000, 40_000))
    assert large < 4.1 * small < 4e6


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("y ~ g + k", {}, "those of `k` are solved for together"),
        ("y ~ g * h", {}, "joins two factors with many levels"),
        ("y ~ k", {"autocorrelation": True}, "each level's rows must be together"),
        ("y ~ g", {"variables": {"g": {"type": "ordinal"}}}, "Only a `nominal` factor"),
        ("y ~ g", {"basis": ssanova.KernelBasis()}, "Use the `spline` basis"),
    ],
)
def test_what_is_too_large_is_refused_after_the_scan_with_its_cause(formula, options, cause):
    data, phases = table(80_000, 30_000) | {"k": (np.arange(80_000) % 21_000).astype(str)}, set()
    with pytest.raises(LimitError, match=cause):
        ssanova.fit(data, formula, progress=lambda phase, _: phases.add(phase), **options)
    assert phases == {"scan"}


def test_the_report_shows_the_distribution_and_the_extremes():
    page = curves().report()
    assert all(part in page for part in ("the lowest and highest of 160 levels", "80 of 160 levels", "<th>sd</th>"))
    assert len(page) < 2e6


def test_a_file_whose_arrays_do_not_agree_is_refused_or_harmless():
    content = ssanova.fit(table(1500, 600), "y ~ x * g + h").to_bytes()
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    names, refused = [name for name in members if name.startswith(("gram_", "group", "level_"))], 0
    for name in names:
        array = np.load(io.BytesIO(members[name]))
        for changed in (array[:-1], array[..., None], *([array + 10**6, array - 10**6] * (array.dtype.kind == "i"))):
            sink, damaged = io.BytesIO(), io.BytesIO()
            np.save(sink, changed)
            with zipfile.ZipFile(damaged, "w") as archive:
                for other, own in (members | {name: sink.getvalue()}).items():
                    archive.writestr(other, own)
            try:
                model = Model.from_bytes(damaged.getvalue())
            except InputError:
                refused += 1
            else:
                model.evaluate(table(1500, 600), interval="confidence", terms=True)
    assert refused > 2 * len(names)


@pytest.mark.parametrize("noise", [1e-4, 0.0])
def test_levels_with_hardly_any_noise_within_keep_their_spread(noise):
    random = np.random.default_rng(0)
    g, effects = random.integers(200, size=3000), random.normal(size=200)
    model = ssanova.fit({"g": g.astype(str), "y": random.normal(effects[g], noise)}, "y ~ g")
    found = model.evaluate({"g": ["new"]}, unseen="mean", interval="confidence")
    assert [model.diagnostics.terms[0].sd, found.se[0]] == pytest.approx([effects.std()] * 2, rel=0.02)


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_levels_whose_means_differ_by_many_orders(family):
    random = np.random.default_rng(0)
    g, effects = random.integers(200, size=3000), random.normal(0, 4, 200)
    mean = np.exp(3 + effects[g])
    y = random.poisson(mean) if family == "poisson" else random.gamma(2, mean / 2)
    model = ssanova.fit({"g": g.astype(str), "y": y}, "y ~ g", family=family)
    assert model.diagnostics.terms[0].sd == pytest.approx(effects.std(), rel=0.1)


def test_a_spread_with_few_rows_a_level_is_warned_of():
    for data, warns in ((table(500, 200), True), (table(), False)):
        assert ("many_levels" in codes(ssanova.fit(data, "y ~ g", spread="g").diagnostics.warnings)) == warns

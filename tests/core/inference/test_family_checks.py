import numpy as np
import pytest

import ssanova
from ssanova.families.links import LINKS
from tests.core.reference import codes
from tests.core.responses import every_link, family_data

N = 600
X, Z = np.random.default_rng(0).random((2, N))
WAVE = np.sin(5 * X)


def warnings_of(y, formula="y ~ x", **options):
    return codes(ssanova.fit({"x": X, "z": Z, "y": y}, formula, **options).diagnostics.warnings)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("basis", [ssanova.SplineBasis(), ssanova.KernelBasis()], ids=lambda one: one.kind)
@pytest.mark.parametrize("kind", ["complete", "by a factor"])
def test_separation_gives_a_finite_fit_and_a_warning(kind, basis, link):
    flag = Z > 0.8
    certain = np.full(N, True) if kind == "complete" else flag
    y = X > 0.4 if kind == "complete" else flag | (np.random.default_rng(1).random(N) < 0.4 + 0.3 * WAVE)
    data = {"x": X, "flag": flag, "y": y}
    model = ssanova.fit(data, "y ~ x + flag", family=ssanova.Binomial(link=link), basis=basis)
    found = model.evaluate(data, scale="link", interval="confidence")
    assert np.isfinite([found.lower, found.upper]).all()
    assert np.abs(model.predict(data) - y)[certain].mean() < 0.01
    assert "separation" in codes(model.diagnostics.warnings)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_a_strong_predictor_is_not_separation(link):
    low, high = LINKS[link].forward(np.array([0.001, 0.999]))
    y = np.random.default_rng(1).random(N) < LINKS[link].inverse(low + (high - low) * X)
    assert "separation" not in warnings_of(y, family=ssanova.Binomial(link=link))


RESPONSES = {
    "boolean": (True, lambda random: random.random(N) < X),
    "rare counts": (True, lambda random: random.poisson(0.3 * np.exp(WAVE))),
    "counts": (True, lambda random: random.poisson(5 * np.exp(WAVE))),
    "wide counts": (True, lambda random: random.negative_binomial(1, 1 / (1 + 8 * np.exp(WAVE)))),
    "ratings": (False, lambda random: np.clip(np.rint(random.normal(3.5 + WAVE, 1)), 1, 5)),
    "low ratings": (False, lambda random: np.clip(np.rint(random.normal(1.5 + WAVE, 1.3)), 1, 5)),
    "ratings of ten": (False, lambda random: np.clip(np.rint(random.normal(6 + WAVE, 2.5)), 1, 10)),
    "ages": (False, lambda random: np.rint(np.clip(random.normal(45 + 5 * WAVE, 13), 18, 90))),
    "prices": (False, lambda random: np.rint(random.lognormal(6 + WAVE, 0.5))),
    "measurements": (False, lambda random: random.exponential(2 + WAVE)),
}


@pytest.mark.parametrize("name", RESPONSES)
def test_a_family_is_suggested_for_yes_or_no_and_counts_only(name):
    expected, draw = RESPONSES[name]
    assert ("family_suggested" in warnings_of(draw(np.random.default_rng(1)))) == expected


def test_overdispersion_is_warned_of_until_the_family_allows_for_it():
    random = np.random.default_rng(1)
    y = random.negative_binomial(2, 2 / (2 + 6 * np.exp(WAVE)))
    assert "overdispersion" in warnings_of(y, family="poisson")
    assert warnings_of(y, family="negative_binomial") == []
    shares = {"x": X, "w": np.full(N, 20), "y": random.binomial(20, random.beta(2, 3 + WAVE)) / 20}
    assert "overdispersion" in codes(ssanova.fit(shares, "y ~ x", family="binomial", weights="w").diagnostics.warnings)


@every_link
def test_clean_data_are_seldom_warned_of(family):
    warned = []
    for seed in range(20):
        data = family_data(family, (150, 1000)[seed % 2], seed, weighted=seed % 4 < 2, offset=seed % 3 == 0)
        model = ssanova.fit(data, "y ~ x + z + g", family=family, weights="w", offset="base", threads=1)
        warned.append(set(codes(model.diagnostics.warnings)) - {"term_adds_nothing", "selected_on_all_rows"})
    assert sum(map(bool, warned)) <= 1, warned


@pytest.mark.parametrize("seed", range(3))
def test_very_rare_events_are_not_taken_for_correlation_or_missed_detail(seed):
    x, z, draw = np.random.default_rng(seed).random((3, 100_000))
    found = ssanova.fit({"x": x, "z": z, "y": draw < 3e-4 * x}, "y ~ x + z", family="binomial").diagnostics
    assert not {"correlated_residuals", "basis_used_up"} & set(codes(found.warnings))

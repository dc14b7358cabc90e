import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssanova
from ssanova import Autocorrelation, InputError
from ssanova.bases.spline import accumulator
from ssanova.rows import partitions, reader
from tests.core.reference import ar1_errors, codes, mixed_data, rmse, spline_of


def series(seed, n=2000, rho=0.8):
    random, t = np.random.default_rng(seed), np.linspace(0, 1, n)
    x = random.random(n)
    truth = np.sin(6 * t) + x**2
    return {"t": t, "x": x, "truth": truth, "y": truth + 0.5 * ar1_errors(random, n, rho)}


@pytest.mark.parametrize("groups", [None, "site", "code", "when"])
def test_the_gram_is_that_of_whitened_rows_however_they_are_cut_up(groups, monkeypatch):
    site = np.repeat(np.arange(7) % 3, [1, 500, 523, 1, 1, 1474, 500])
    when = np.datetime64("2024-01-01") + site
    data = mixed_data(3000) | {"site": site.astype(str), "code": 2**60 + site, "when": when}
    monkeypatch.setattr(partitions, "PARTITION_ROWS", 1500)
    monkeypatch.setattr(reader, "_CHUNK_ROWS", 1024)
    monkeypatch.setattr(accumulator, "_BLOCK_BYTES", 0)
    options = {"weights": "w", "autocorrelation": Autocorrelation(rho=0.7, groups=groups)}
    training, fitter = spline_of(data, "y ~ x * z + g * t", basis=ssanova.SplineBasis(knots=(8, 4)), **options)
    surface, rows = fitter.solve(np.full(len(training.structure.penalised), -10.0)).surface, training.sample
    features = surface.layout.features(surface.columns, rows.points)
    plain = (np.vstack([features, rows.response]) * np.sqrt(rows.weights)).T
    follows = np.append(False, np.diff(site) == 0 if groups else np.ones(2999, bool))[:, None]
    white = np.where(follows, (plain - 0.7 * np.roll(plain, 1, axis=0)) / np.sqrt(1 - 0.7**2), plain)
    for gram, x in ((surface.posterior.gram, white), (surface.decomposition.gram, plain)):
        assert_allclose(np.column_stack([gram.xx, gram.xy]), x[:, :-1].T @ x, atol=1e-9)
        assert (gram.yy, gram.n) == (pytest.approx(x[:, -1] @ x[:, -1]), 3000)


def test_a_straight_line_has_the_reml_estimates_of_generalised_least_squares():
    data = series(0, 200, 0.6)
    model = ssanova.fit(data, "y ~ t", variables={"t": ssanova.Variable(type="parametric")}, autocorrelation=True)
    x, lags = np.column_stack([np.ones(200), data["t"]]), np.abs(np.subtract.outer(range(200), range(200)))

    def gls(rho):
        precision = np.linalg.inv(rho**lags)
        information = x.T @ precision @ x
        fitted = x @ np.linalg.solve(information, x.T @ precision @ data["y"])
        rss = (data["y"] - fitted) @ precision @ (data["y"] - fitted)
        se = np.sqrt(rss / 198 * np.einsum("ij,ji->i", x, np.linalg.solve(information, x.T)))
        return 198 * np.log(rss) + np.linalg.slogdet(information)[1] - np.linalg.slogdet(precision)[1], fitted, se

    rho, found = model.diagnostics.rho, model.evaluate(data, interval="confidence")
    assert gls(rho)[0] < min(gls(rho - 0.003)[0], gls(rho + 0.003)[0])
    assert_allclose([found.values, found.se], gls(rho)[1:], atol=1e-8)


def test_bands_cover_and_the_curve_does_not_follow_the_noise():
    results = []
    for seed in range(12):
        data = series(seed)
        model = ssanova.fit(data, "y ~ t + x", autocorrelation=True)
        band, truth = model.evaluate(data, interval="confidence"), data["truth"]
        ratio = rmse(band.values, truth) / rmse(ssanova.fit(data, "y ~ t + x").predict(data), truth)
        found = model.diagnostics
        covered = np.mean((band.lower < truth) & (truth < band.upper))
        results.append((covered, ratio, found.rho, found.sigma, len(found.warnings)))
    covered, ratio, rho, sigma, warnings = np.mean(results, axis=0)
    assert (covered > 0.9, ratio < 0.5, warnings) == (True, True, 0)
    assert (rho, sigma) == pytest.approx((0.8, 0.5), abs=0.02)


@pytest.mark.parametrize("rho", [-0.5, 0.0, 0.97])
def test_rho_is_estimated_beside_a_wiggly_curve(rho):
    data = series(1, 4000, rho)
    data["y"] += np.sin(40 * data["t"])
    assert ssanova.fit(data, "y ~ t + x", autocorrelation=True).diagnostics.rho == pytest.approx(rho, abs=0.04)


@pytest.mark.parametrize("selector", [ssanova.AspUniform(), ssanova.AspAsymptotic(), ssanova.FullGcv(), ssanova.Skip()])
def test_every_selector_works_with_it(selector):
    data = series(2, 20_000)
    assert (
        rmse(ssanova.fit(data, "y ~ t + x", autocorrelation=True, selector=selector).predict(data), data["truth"])
        < 0.08
    )


def test_the_model_is_the_same_on_any_threads_and_from_its_file_and_its_r_squared_is_the_plain_one():
    data = series(3)
    one, three = (ssanova.fit(data, "y ~ t * x", autocorrelation=True, threads=count) for count in (1, 3))
    loaded = ssanova.Model.from_bytes(three.to_bytes())
    assert_array_equal(*(model.evaluate(data, interval="prediction").upper for model in (one, loaded)))
    assert loaded.project(["t"]) == one.project(["t"])
    assert one.diagnostics.r_squared == pytest.approx(1 - rmse(one.predict(data), data["y"]) ** 2 / data["y"].var())
    assert f"ρ {one.diagnostics.rho:.3f}" in loaded.summary()


def test_a_given_rho_that_is_far_too_low_is_warned_of():
    found = ssanova.fit(series(4), "y ~ t + x", autocorrelation=Autocorrelation(rho=0.2)).diagnostics
    assert (found.rho, codes(found.warnings)) == (0.2, ["correlated_residuals"])


def test_a_row_without_its_group_is_left_out():
    frame = pd.DataFrame(series(5, 300)).assign(site=["a"] * 150 + [None] + ["b"] * 149)
    assert ssanova.fit(frame, "y ~ t", autocorrelation=Autocorrelation(groups="site")).diagnostics.n_dropped == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"autocorrelation": True, "basis": ssanova.KernelBasis()}, "`autocorrelation` does not work on the `kernel`"),
        ({"autocorrelation": Autocorrelation(groups="plant")}, "no column 'plant'"),
        ({"autocorrelation": Autocorrelation(groups="site")}, "Sort the rows by `site`"),
    ],
)
def test_what_cannot_work_is_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        ssanova.fit(series(6, 300) | {"site": ["a", "b"] * 150}, "y ~ t", **options)

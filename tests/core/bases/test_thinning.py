import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssanova
from ssanova.bases.spline import basis

N, CURVES = 100_000, 24


def table(n, seed, first=None):
    """Curves that are nearly flat where most rows are, and steep in a long tail."""
    random = np.random.default_rng(seed)
    stretches = random.normal(0, 0.2, (CURVES, n))
    x = 1 / (1.6 + stretches)
    truth = ((1 - np.exp(-2 * stretches)) ** 2).sum(axis=0) + (0 if first is None else first(x[0]))
    return {f"x{j}": column for j, column in enumerate(x)} | {"y": truth + random.normal(size=n)}, truth


def both_fits(monkeypatch, data, **options):
    thinned = ssanova.fit(data, "y ~ .", **options)
    monkeypatch.setattr(basis, "may_thin", lambda _: False)
    return thinned, ssanova.fit(data, "y ~ .", **options)


def error(model, test, truth):
    return np.sqrt(np.mean((model.predict(test) - truth) ** 2))


def test_many_smooth_curves_lose_knots_and_error_and_keep_their_coverage(monkeypatch):
    data, truth = table(N, 0)
    thinned, whole = both_fits(monkeypatch, data)
    assert thinned.diagnostics.edf < 0.9 * whole.diagnostics.edf
    assert error(thinned, data, truth) < 0.99 * error(whole, data, truth)
    found = ssanova.Model.from_bytes(thinned.to_bytes()).evaluate(data, interval="confidence")
    assert_allclose(found.values, thinned.predict(data), atol=1e-9)
    assert np.mean((found.lower < truth) & (truth < found.upper)) > 0.9


def test_a_curve_with_detail_keeps_its_knots(monkeypatch):
    thinned, whole = both_fits(monkeypatch, table(N, 1, lambda x: 0.3 * np.sin(120 * x))[0])
    ours, theirs = ([term.edf for term in one.diagnostics.terms] for one in (thinned, whole))
    assert ours[0] == pytest.approx(theirs[0], rel=0.01) and sum(ours[1:]) < 0.9 * sum(theirs[1:])


def test_whoever_sets_the_knots_keeps_them(monkeypatch):
    data = table(N, 0)[0]
    thinned, whole = both_fits(monkeypatch, data, basis=ssanova.SplineBasis(knots=(36,)))
    assert np.array_equal(thinned.predict(data), whole.predict(data))

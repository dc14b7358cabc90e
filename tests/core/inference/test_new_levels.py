import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssanova


def rows(random, prefix, n, levels, formula):
    """Each part of the formula has an effect of its own for each level."""
    x, (g, h) = random.random(n), random.integers(0, levels, (2, n))
    effects = random.normal(size=(3, levels))
    y = (
        np.sin(6 * x)
        + effects[0, g]
        + 6 * effects[1, g] * (x - 0.5) * ("*" in formula)
        + effects[2, h] * ("h" in formula)
    )
    names = np.array([f"{prefix}{code}" for code in range(levels)])
    return {"x": x, "g": names[g], "h": names[h], "y": y + random.normal(0, 0.3, n)}


@pytest.mark.parametrize(
    ("formula", "levels", "repeats", "options"),
    [
        ("y ~ x + g", 60, 4, {}),
        ("y ~ x + g + h", 40, 4, {}),
        ("y ~ x * g", 25, 4, {"basis": ssanova.SplineBasis(knots=(10, 4))}),
        ("y ~ x + g", 3, 30, {}),
        ("y ~ x + g", 10, 10, {"basis": ssanova.KernelBasis(size=80)}),
    ],
)
def test_prediction_intervals_cover_new_levels(formula, levels, repeats, options):
    shares = []
    for seed in range(repeats):
        random = np.random.default_rng(seed)
        old, new = rows(random, "old", 900, levels, formula), rows(random, "new", 1000, 500, formula)
        found = ssanova.fit(old, formula, **options).evaluate(new, interval="prediction", unseen="mean")
        shares.append(np.mean((found.lower < new["y"]) & (new["y"] < found.upper)))
    assert 0.9 < np.mean(shares) < 0.99


def test_only_the_new_rows_and_the_factors_own_term_get_the_spread():
    model = ssanova.fit(rows(np.random.default_rng(0), "old", 2000, 50, ""), "y ~ x + g")
    options = {"interval": "confidence", "terms": True}
    mixed = model.evaluate({"x": [0.5, 0.5], "g": ["old1", "new"]}, unseen="mean", **options)
    seen = model.evaluate({"x": [0.5], "g": ["old1"]}, **options)
    assert_allclose([mixed.se[0], mixed.upper[0]], [seen.se[0], seen.upper[0]], rtol=1e-12)
    assert_array_equal(mixed.terms_se["x"], seen.terms_se["x"][0])
    assert [mixed.se[1], mixed.terms_se["g"][1]] == pytest.approx([model.effects()[1].value.std()] * 2, rel=0.05)

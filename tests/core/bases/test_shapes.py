import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.optimize import LinearConstraint, minimize

import ssanova
from ssanova import InputError, Variable
from ssanova.bases.base import Component
from tests.core.reference import codes, mixed_data, rmse

ORDERS = {"increasing": (1, 1), "decreasing": (1, -1), "convex": (2, 1), "concave": (2, -1)}
TRUTHS = {
    "increasing": lambda x: np.tanh(25 * (x - 0.5)),
    "decreasing": lambda x: -3 * np.maximum(x - 0.6, 0),
    "convex": lambda x: 4 * np.maximum(np.abs(x - 0.5), 0.2),
    "concave": lambda x: 4 * np.minimum(x, 0.3),
}


def held(shape, **others):
    return {"x": Variable(shape=shape, **others)}


def worst(values, shape):
    order, sign = ORDERS[shape]
    return (sign * np.diff(values, order)).min() / max(np.ptp(values), 1.0)


def curve(model, low=-0.5, high=1.5, **others):
    x = np.linspace(low, high, 4001)
    return model.predict(
        {"x": x} | {name: [one] * len(x) for name, one in others.items()}, scale="link", extrapolation="linear"
    )


def quadratic_program(hessian, target, rows):
    """By SciPy's general solver, in coordinates where the Hessian is the identity."""
    back = np.linalg.inv(np.linalg.cholesky(hessian)).T
    centre, normals = back.T @ target, rows @ back
    size = np.linalg.norm(centre)
    cone = LinearConstraint(normals / np.linalg.norm(normals, axis=1)[:, None], 0)
    found = minimize(
        lambda w: (w @ w / 2 - w @ centre / size, w - centre / size),
        np.zeros(len(centre)),
        jac=True,
        method="SLSQP",
        constraints=cone,
        options={"ftol": 1e-15, "maxiter": 1000},
    )
    return back @ found.x * size


@pytest.mark.parametrize("shape", ORDERS)
def test_the_fit_is_that_of_a_dense_quadratic_program(shape):
    """Its basis, penalty and inequalities are SciPy's natural splines with a knot at each value."""
    random, values, penalty = np.random.default_rng(0), np.linspace(0, 1, 21), 1e-6
    x = values.repeat(8)
    y = TRUTHS[shape](x) + 0.3 * np.sin(14 * x) + random.normal(0, 0.2, len(x))
    splines, fine = CubicSpline(values, np.eye(21), bc_type="natural"), np.linspace(0, 1, 2001)
    bends, (order, sign) = splines((np.arange(20_000) + 0.5) / 20_000, 2), ORDERS[shape]
    hessian = splines(x).T @ splines(x) / len(x) + penalty * bends.T @ bends / 20_000
    rows = sign * splines(values[1:-1] if order == 2 else fine[::5], order)
    expected = splines(fine) @ quadratic_program(hessian, splines(x).T @ y / len(x), rows)

    options = {"selector": ssanova.Fixed(lambda_=penalty), "basis": ssanova.SplineBasis(knots=(21,))}
    model = ssanova.fit({"x": x, "y": y}, "y ~ x", variables=held(shape, domain=(0, 1)), **options)
    free = ssanova.fit({"x": x, "y": y}, "y ~ x", variables=held(None, domain=(0, 1)), **options)
    # For a slope, ours are slightly the stricter inequalities.
    assert_allclose(model.predict({"x": fine}), expected, atol=1e-6 if order == 2 else 2e-3)
    assert np.abs(free.predict({"x": fine}) - expected).max() > 0.05


def test_two_shapes_beside_an_interaction_solve_the_dense_program_on_the_models_own_columns():
    data = mixed_data(500)
    variables = {"x": Variable(shape="convex"), "z": Variable(shape="concave")}
    model = ssanova.fit(data, "y ~ x * t + z + g", variables=variables, basis=ssanova.SplineBasis(knots=(8, 3)))
    surface, posterior, rows = model.surface, model.surface.posterior, []
    for term, sign in ((0, 1), (2, -1)):
        margin, mapping = surface.layout.margins[surface.layout.terms[term][0]], np.eye(len(posterior.groups))
        features = margin.transform[:, surface.columns.factors[surface.anova.own(term), 0]]
        bends = margin.splines.spline(features)(margin.splines.knots, 2)
        rows.append(sign * bends @ surface.anova.on_own_columns(term, mapping))
    hessian = posterior.gram.xx + np.diag(500 * np.exp(np.append(posterior.log_ratios, -np.inf))[posterior.groups])
    change = posterior.coefficients - quadratic_program(hessian, posterior.gram.xy, np.vstack(rows))
    assert change @ hessian @ change < 1e-9 * posterior.gram.yy
    effects = {effect.label: effect.value for effect in model.effects()}
    assert min(worst(effects["x"], "convex"), worst(effects["z"], "concave")) > -1e-10
    assert {"shape_in_interaction", "shape_contradicted"} <= set(codes(model.diagnostics.warnings))


@pytest.mark.parametrize("shape", ORDERS)
def test_a_true_shape_holds_everywhere_and_lowers_the_error_with_bands_that_cover(shape):
    errors, covered = [], []
    for seed in range(8):
        data = mixed_data(400, seed)
        truth = TRUTHS[shape](data["x"])
        data["y"] += truth - data["truth"]
        model, free = (ssanova.fit(data, "y ~ x", variables=held(one)) for one in (shape, None))
        assert worst(curve(model), shape) > -1e-10 and "shape_contradicted" not in codes(model.diagnostics.warnings)
        assert 1 < model.diagnostics.edf <= free.diagnostics.edf + 0.01
        assert model.diagnostics.terms[0].edf == pytest.approx(model.diagnostics.edf - 1, abs=1e-6)
        found = ssanova.Model.from_bytes(model.to_bytes()).evaluate(data, interval="confidence")
        errors.append([rmse(found.values, truth), rmse(free.predict(data), truth)])
        covered.append(np.mean((found.lower < truth) & (truth < found.upper)))
    assert np.divide(*np.mean(errors, axis=0)) < 1 and np.mean(covered) > 0.9


@pytest.mark.parametrize("n", [1500, 60_000])
@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial", "gamma", "tweedie"])
def test_it_holds_for_every_family_against_the_data(family, n):
    data, random = mixed_data(n), np.random.default_rng(1)
    mean = np.exp(np.sin(8 * data["x"]) + 2 * data["x"] + data["z"] - 1.5)
    counts = random.poisson(mean)
    y = {
        "binomial": random.random(n) < mean / (1 + mean),
        "gamma": random.gamma(3, mean / 3),
        "tweedie": random.gamma(counts),
    }
    model = ssanova.fit(data | {"y": y.get(family, counts)}, "y ~ x + z", family=family, variables=held("increasing"))
    assert model.diagnostics.converged and worst(curve(model, z=0.5), "increasing") > -1e-10
    assert np.ptp(curve(model, 0, 1, z=0.5)) > 0.8 and "shape_contradicted" in codes(model.diagnostics.warnings)


def test_a_likelihoods_fit_is_stationary_along_all_that_keeps_the_shape():
    data, random = mixed_data(2000), np.random.default_rng(1)
    y = random.poisson(np.exp(np.sin(8 * data["x"]) + 2 * data["x"]))
    options = {"variables": held("increasing"), "selector": ssanova.Fixed(lambda_=1e-5), "family": "poisson"}
    model = ssanova.fit(data | {"y": y}, "y ~ x", **options)
    eta, posterior = model.predict(data, scale="link"), model.surface.posterior
    residuals, roughness = y - np.exp(eta), (posterior.coefficients[posterior.groups >= 0] ** 2).sum()
    # A shift and a stretch both keep it increasing.
    assert_allclose([residuals.sum(), residuals @ eta], [0, 2000 * 1e-5 * roughness], atol=1e-3)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ s(x, k=5) + z", {}),
        ("y ~ s(z) + x", {}),
        (
            "y ~ s(z) + x + s(t)",
            {"variables": {"x": Variable(shape="increasing"), "t": Variable(shape="convex", type="parametric")}},
        ),
        ("y ~ x + z", {"spread": "x"}),
        ("y ~ x + z", {"autocorrelation": True}),
        ("y ~ x + z + (1 | shop)", {}),
        ("y ~ x + z", {"missing": "keep"}),
        ("y ~ x + z", {"variables": held("increasing", type="linear")}),
    ],
)
def test_it_works_with_the_other_options(formula, options):
    data = mixed_data(3000) | {"shop": np.arange(3000) % 200}
    data["x"][::9] = np.nan
    model = ssanova.fit(data, formula, **{"variables": held("increasing")} | options)
    assert worst(curve(model, z=0.5, t=0.5, shop=3), "increasing") > -1e-10
    assert model.variables["x"].shape == "increasing" and "x is held increasing" in model.summary()


def test_an_ordinal_factor_without_smoothing_gets_the_isotonic_means():
    data = {"x": np.arange(5).repeat(10), "y": np.array([1.0, 3, 2, 5, 4]).repeat(10)}
    model = ssanova.fit(
        data, "y ~ x", variables=held("increasing", type="ordinal"), selector=ssanova.Fixed(lambda_=1e-9)
    )
    assert_allclose(model.predict({"x": range(5)}), [1, 2.5, 2.5, 4.5, 4.5], atol=1e-6)


def test_against_a_falling_line_the_effect_is_flat_and_has_no_freedom():
    data = mixed_data(500)
    model = ssanova.fit(data | {"y": data["y"] - data["truth"] - data["x"]}, "y ~ x", variables=held("increasing"))
    assert np.abs(model.surface.values(model.sample.points, Component((0,)))).max() < 1e-4
    assert model.diagnostics.terms[0].edf < 0.05


def test_no_row_far_from_the_data_is_bounded():
    x = np.random.default_rng(0).random(300)
    model = ssanova.fit({"x": x, "y": x**3 + np.sin(99 * x) / 99}, "y ~ x", variables=held("increasing", domain=(0, 9)))
    assert worst(model.predict({"x": np.linspace(-1, 10, 999)}), "increasing") > -1e-10


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("y ~ x", {"basis": ssanova.KernelBasis()}, "`kernel` basis"),
        ("y ~ z + x:z", {}, "main effect, and the formula has none"),
        ("y ~ factor(x)", {}, "make it ordinal"),
        ("y ~ s(x, bs='cc')", {}, "is periodic"),
    ],
)
def test_what_cannot_have_a_shape_is_refused_by_name(formula, options, cause):
    with pytest.raises(InputError, match=cause):
        ssanova.fit(mixed_data(100), formula, variables=held("convex"), **options)


@pytest.mark.parametrize("other", ["factor(level)", "z"])
def test_a_true_shape_costs_a_model_with_a_strong_interaction_little(other):
    data, random = mixed_data(2000), np.random.default_rng(0)
    level = random.integers(20, size=2000)
    sizes = random.normal(size=20)[level] if other != "z" else 4 * (data["z"] - 0.5)
    truth = 3 * data["x"] + np.sin(6 * data["x"]) * (sizes - sizes.mean())
    data |= {"level": level, "y": truth + random.normal(0, 0.2, 2000)}
    model, free = (ssanova.fit(data, f"y ~ x * {other}", variables=held(one)) for one in ("increasing", None))
    assert rmse(model.predict(data), truth) < 1.1 * rmse(free.predict(data), truth)
    assert worst(model.effects()[0].value, "increasing") > -1e-10
    assert codes(model.diagnostics.warnings) == ["shape_in_interaction"]


@pytest.mark.parametrize("k", [4, 6, 10])
def test_a_small_k_can_still_bend(k):
    data = mixed_data(2000)
    truth = np.log(0.1 + data["x"])
    data["y"] += truth - data["truth"]
    model, free = (ssanova.fit(data, f"y ~ s(x, k={k})", variables=held(one)) for one in ("concave", None))
    assert rmse(model.predict(data), truth) < 1.5 * rmse(free.predict(data), truth)
    assert model.diagnostics.edf <= k and worst(curve(model), "concave") > -1e-10


def test_another_term_of_the_same_column_is_warned_of():
    model = ssanova.fit(mixed_data(600), "y ~ x + (x || g)", variables=held("increasing"))
    assert "shape_in_interaction" in codes(model.diagnostics.warnings)

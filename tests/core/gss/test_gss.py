"""Agreement with R's gss 2.2-3, whose results `make_fixtures.R` wrote."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssanova
from ssanova import Variable
from tests.core.reference import training_set

DAY = {"hour": Variable(type="periodic", domain=(0, 24))}
GRADE = {"grade": Variable(type="ordinal", levels=("low", "mid", "high", "top"))}
LINEAR = {"x": Variable(type="linear")}
MODELS = {
    "cubic": ("y ~ x", {}),
    "additive": ("y ~ x + z + hour", {}),
    "tensor": ("y ~ x * z", {}),
    "three_way": ("y ~ x * z * hour", {}),
    "no_main_effects": ("y ~ x + x:z + x:hour", {}),
    "domain": ("y ~ x * z", {"variables": {"z": Variable(domain=(0, 30))}}),
    "linear": ("y ~ x", {"variables": LINEAR}),
    "linear_tensor": ("y ~ x * z", {"variables": LINEAR}),
    "periodic": ("y ~ hour", {"variables": DAY}),
    "periodic_tensor": ("y ~ hour * x", {"variables": DAY}),
    "nominal_by_curve": ("y ~ site * x", {}),
    "ordinal_by_curve": ("y ~ grade * hour + x", {"variables": DAY | GRADE}),
    "two_levels": ("y ~ sex * x + sex:site + site", {}),
    "two_ordered_levels": (
        "y ~ size * x",
        {"variables": {"size": Variable(type="ordinal", levels=("small", "large"))}},
    ),
    "factors": ("y ~ site * grade + x", {"variables": GRADE}),
    "parametric": ("y ~ x + z", {"variables": {"z": Variable(type="parametric")}}),
    "weights": ("y ~ x * site + hour", {"variables": DAY, "weights": "w"}),
    "offset": ("y ~ x + z", {"offset": "base"}),
}
LARGE = ["cubic", "additive", "tensor", "periodic_tensor", "nominal_by_curve"]
every_fixture = pytest.mark.parametrize(
    ("size", "name"), [*(("small", name) for name in MODELS), *(("large", name) for name in LARGE)]
)


@cache
def fixtures(size):
    folder = Path(__file__).parent
    return pd.read_csv(folder / f"{size}.csv.gz"), json.loads((folder / f"{size}.json").read_text())


def labels_in_gss_order(data, formula, options):
    """gss takes terms in our order. In a term, its first variable changes fastest."""
    subspaces = training_set(data, formula, **options)[0].structure.penalised
    ordered = sorted(subspaces, key=lambda one: (one.term, [part.letter != "l" for part in reversed(one.parts)]))
    return [subspace.label for subspace in ordered]


@every_fixture
def test_at_its_parameters_and_basis_rows_the_fit_is_that_of_gss(size, name):
    (data, results), (formula, options) = fixtures(size), MODELS[name]
    gss = results[name]
    theta = dict(zip(labels_in_gss_order(data, formula, options), 10 ** np.array(gss["theta"]), strict=True))
    selector = ssanova.Fixed(lambda_=10 ** gss["nlambda"] / len(data), theta=theta, alpha=gss["alpha"])
    model = ssanova.fit(data, formula, selector=selector, basis=ssanova.KernelBasis(rows=gss["rows"]), **options)
    ours = model.evaluate(data[: len(gss["fitted"])], interval="confidence")
    assert_allclose(ours.values, gss["fitted"], rtol=0, atol=1e-5 * data.y.std())
    assert_allclose(ours.se, gss["se"], rtol=1e-4)
    assert (model.diagnostics.sigma, model.diagnostics.gcv) == pytest.approx((gss["sigma"], gss["gcv"]), rel=1e-4)
    for figure in ("share", "collinearity", "cos_response", "cos_residual") if size == "small" else ():
        assert_allclose([getattr(term, figure) for term in model.diagnostics.terms], gss[figure], rtol=1e-5, atol=1e-7)


@every_fixture
def test_on_its_basis_rows_gcv_reaches_the_score_of_gss(size, name):
    (data, results), (formula, options) = fixtures(size), MODELS[name]
    gss = results[name]
    selector, basis = ssanova.FullGcv(alpha=gss["alpha"]), ssanova.KernelBasis(rows=gss["rows"])
    score = ssanova.fit(data, formula, selector=selector, basis=basis, **options).diagnostics.gcv
    assert score <= gss["gcv"] * (1.005 if size == "small" else 1.0001)

"""Agreement with `gssanova` of R's gss 2.2-3, whose results `make_fixtures.R` wrote."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssanova
from tests.core.gss.test_gss import DAY, fixtures, labels_in_gss_order

DESIGNS = {
    "cubic": ("x", {}),
    "tensor": ("x * z", {}),
    "weights": ("x * site + hour", {"variables": DAY, "weights": "w"}),
    "offset": ("x + z", {"offset": "base"}),
    "both": ("x + site", {"weights": "w", "offset": "base"}),
}


def assert_agrees(data, gss, formula, **options):
    theta = dict(zip(labels_in_gss_order(data, formula, options), 10 ** np.array(gss["theta"]), strict=True))
    selector = ssanova.Fixed(lambda_=10 ** gss["nlambda"] / len(data), theta=theta)
    model = ssanova.fit(data, formula, selector=selector, basis=ssanova.KernelBasis(rows=gss["rows"]), **options)
    assert_allclose(model.predict(data[: len(gss["eta"])], scale="link"), gss["eta"], rtol=0, atol=1e-4)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma"])
def test_at_its_parameters_and_basis_rows_the_fit_is_that_of_gssanova(family, design):
    (data, results), (terms, options) = fixtures("families"), DESIGNS[design]
    assert_agrees(data, results[f"{family} {design}"], f"{family} ~ {terms}", family=family, **options)


def test_a_proportion_with_its_trials_is_its_two_columns_of_counts():
    data, results = fixtures("families")
    data = data.assign(share=data.successes / data.trials)
    assert_agrees(data, results["binomial trials"], "share ~ x + site", family="binomial", weights="trials")

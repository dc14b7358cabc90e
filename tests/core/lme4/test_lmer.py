from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssanova

FOLDER = Path(__file__).parent
CASES = {
    "one": ("y ~ x + a", None),
    "crossed": ("y ~ x + a + b", "w"),
    "nested": ("y ~ x + outer + a", None),
    "slopes": ("sloped ~ x * a", None),
}


@pytest.mark.parametrize("case", CASES)
def test_the_variances_and_fitted_values_are_lmers(case):
    data, (formula, weights) = pd.read_csv(FOLDER / "data.csv.gz"), CASES[case]
    theirs = pd.read_csv(FOLDER / "deviations.csv").query("case == @case").set_index("factor")["sd"].to_dict()
    variables = {name: ssanova.Variable(type="nominal") for name in theirs if name != "Residual"}
    model = ssanova.fit(
        data, formula, weights=weights, variables=variables | {"x": ssanova.Variable(type="parametric")}
    )
    found = model.diagnostics
    ours = {term.label: term.sd for term in found.terms if term.sd} | {"Residual": found.sigma}
    assert ours == pytest.approx(theirs, rel=0.01)
    assert_allclose(model.predict(data), data[f"fitted_{case}"], atol=0.02)

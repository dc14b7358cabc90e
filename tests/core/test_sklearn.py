import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import ssanova
from ssanova.sklearn import SSANOVAClassifier, SSANOVARegressor
from tests.core.reference import mixed_data


@pytest.mark.parametrize("kind", [SSANOVARegressor, SSANOVAClassifier])
def test_it_passes_the_estimator_checks(kind):
    results = check_estimator(kind(), on_fail=None, on_skip=None)
    assert [(one["check_name"], one["exception"]) for one in results if one["status"] == "failed"] == []
    assert sum(one["status"] == "passed" for one in results) > 40


def test_it_cross_validates_on_a_frame_with_text_and_in_a_pipeline():
    frame = pd.DataFrame(mixed_data(1500))
    y = frame.pop("y")
    assert cross_val_score(SSANOVARegressor("y ~ x * z + g * t + flag"), frame, y, cv=3).min() > 0.85
    pipeline = make_pipeline(StandardScaler(), SSANOVARegressor("x0 * x1 + x2"))
    assert cross_val_score(pipeline, frame[["x", "z", "flag"]], y, cv=3).min() > 0.75


@pytest.fixture
def frame():
    return pd.DataFrame(mixed_data(400))


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_the_classifier_is_the_binomial_fit_with_any_labels(frame, link):
    is_high = frame["y"] + np.random.default_rng(0).normal(0, 1, len(frame)) > frame["y"].median()
    X, labels = frame[["x", "g"]], np.where(is_high, "up", "down")
    classifier = SSANOVAClassifier(link=link).fit(X, labels)
    chances = ssanova.fit(X.assign(y=is_high), "y ~ x + g", family=ssanova.Binomial(link=link)).predict(X)
    assert classifier.classes_.tolist() == ["down", "up"]
    assert_allclose(classifier.predict_proba(X), np.column_stack([1 - chances, chances]))
    assert (classifier.predict(X) == np.where(chances > 0.5, "up", "down")).all()
    assert ((classifier.decision_function(X) > 0) == (chances > 0.5)).all()
    with pytest.raises(ValueError, match="Row 2 of X has a missing value"):
        classifier.predict(X[:2].assign(x=[0.5, np.nan]))


def test_sample_weight_is_the_weights_column_and_predictions_do_not_need_it(frame):
    X, y, weights = frame[["x", "g"]], frame["y"], frame["w"]
    by_name = SSANOVARegressor(weights="w").fit(X.assign(w=weights), y)
    assert_allclose(SSANOVARegressor().fit(X, y, weights).predict(X), by_name.predict(X.assign(w=weights)))
    with pytest.raises(ValueError, match="not both"):
        by_name.fit(X.assign(w=weights), y, weights)
    with pytest.raises(ValueError, match="none below"):
        SSANOVARegressor().fit(X, y, -weights)


def test_the_regressor_takes_a_spread(frame):
    assert SSANOVARegressor(spread="x").fit(frame[["x", "g"]], frame["y"]).model_.diagnostics.spread


def test_a_grid_search_reaches_the_fields_of_options_that_were_left_out_or_named(frame):
    grid = {"selector__alpha": [1.2, 1.4], "basis__knots": [[8]], "family__power": [1.3]}
    search = GridSearchCV(SSANOVARegressor(family="tweedie"), grid, cv=2, error_score="raise")
    search.fit(frame[["x"]], np.exp(frame["y"] / 3), sample_weight=frame["w"])
    options = search.best_estimator_.model_.description.options
    assert (options.family.power, options.basis.knots) == (1.3, (8,))
    assert options.selector.alpha == search.best_params_["selector__alpha"]
    assert (search.estimator.family, search.estimator.selector) == ("tweedie", None)


def test_setting_a_field_leaves_a_shared_option_and_its_other_fields_alone():
    shared = ssanova.Fixed(lambda_=0.1)
    pipeline = make_pipeline(SSANOVAClassifier(selector=shared)).set_params(ssanovaclassifier__selector__alpha=2)
    assert (pipeline[0].selector, shared.alpha) == (ssanova.Fixed(lambda_=0.1, alpha=2), 1)
    assert clone(pipeline).get_params()["ssanovaclassifier__selector__lambda_"] == 0.1
    assert SSANOVARegressor().set_params(family__power=1.2, family="tweedie").family == ssanova.Tweedie(power=1.2)
    assert SSANOVARegressor().set_params(**SSANOVARegressor().get_params()).selector is None


@pytest.mark.parametrize("change", [{"selector__alpha": 0}, {"family__power": 1.5}, {"autocorrelation__rho": 0.5}])
def test_a_field_is_validated(change):
    with pytest.raises(ValueError, match=next(iter(change)).partition("__")[2]):
        SSANOVARegressor().set_params(**change)


def test_a_table_with_more_lines_than_rows_is_fully_penalised_and_says_so():
    X = pd.DataFrame(np.random.default_rng(0).random((12, 14))).add_prefix("v").assign(g=list("abc") * 4)
    model = SSANOVARegressor().fit(pd.concat([X, X]), np.tile(5 * X["v0"], 2)).model_
    assert (model.n, model.diagnostics.warnings[0].code) == (12, "few_distinct_rows")
    assert {variable.type for variable in model.variables.values()} == {"linear", "nominal"}


def test_few_distinct_rows_that_determine_the_terms_are_fitted_as_they_are():
    X = np.tile([[0.0], [1.0]], (50, 1))
    regressor = SSANOVARegressor().fit(X, 3 * X[:, 0])
    assert (regressor.model_.n, regressor.model_.variables["x0"].type) == (100, "parametric")


def test_a_search_is_a_parameter_and_a_wide_table_is_fitted_without_one():
    X, noise = np.random.default_rng(0).random((600, 3)), np.random.default_rng(1).normal(0, 0.1, 600)
    estimator, y = SSANOVARegressor(search=True), np.sin(6 * X[:, 0]) * np.cos(6 * X[:, 2]) + noise
    assert estimator.fit(X, y).score(X, y) > 0.9
    assert estimator.set_params(search__interactions=0).fit(X, y).score(X, y) < 0.2
    wide = np.tile(np.random.default_rng(2).random((20, 30)), (5, 1))
    assert_allclose(*(SSANOVARegressor(search=one).fit(wide, wide[:, 0]).predict(wide) for one in (True, None)))

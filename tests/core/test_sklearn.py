import pandas as pd
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from ssanova.sklearn import SSANOVARegressor
from tests.core.reference import mixed_data


def test_it_passes_the_estimator_checks():
    results = check_estimator(SSANOVARegressor(), on_fail=None, on_skip=None)
    assert [(one["check_name"], one["exception"]) for one in results if one["status"] == "failed"] == []
    assert sum(one["status"] == "passed" for one in results) > 40


def test_it_cross_validates_on_a_frame_with_text_and_in_a_pipeline():
    frame = pd.DataFrame(mixed_data(1500))
    y = frame.pop("y")
    assert cross_val_score(SSANOVARegressor("y ~ x * z + g * t + flag"), frame, y, cv=3).min() > 0.85
    pipeline = make_pipeline(StandardScaler(), SSANOVARegressor("x0 * x1 + x2"))
    assert cross_val_score(pipeline, frame[["x", "z", "flag"]], y, cv=3).min() > 0.75

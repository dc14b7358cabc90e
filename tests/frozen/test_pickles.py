"""What earlier versions pickled still opens, and can be used as before."""

import json
import pickle

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from tests.frozen.pickles import FOLDER, labels, options, training_data

pytestmark = [
    pytest.mark.parametrize("folder", sorted(FOLDER.glob("pickles-*")), ids=lambda folder: folder.name),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]


def opened(folder, name):
    return pickle.loads((folder / f"{name}.pickle").read_bytes()), json.loads((folder / "expected.json").read_text())


def test_a_model_gives_the_same_predictions_intervals_and_terms(folder):
    model, expected = opened(folder, "model")
    for one in (model, pickle.loads(pickle.dumps(model))):
        found = one.evaluate(expected["rows"], interval="prediction", terms=True)
        for name in ("values", "se", "upper"):
            assert_allclose(getattr(found, name), expected[name], 1e-7)
        for label, values in expected["terms"].items():
            assert_allclose(found.terms[label], values, 1e-7, 1e-9)
    assert model.formula in model.summary()
    assert [effect.label for effect in model.effects()] == list(expected["terms"])


def test_a_regressor_predicts_the_same_and_can_be_cloned_and_fitted_again(folder):
    regressor, expected = opened(folder, "regressor")
    assert_allclose(regressor.predict(pd.DataFrame(expected["rows"])), expected["values"], 1e-7)
    X, y = training_data()
    assert clone(regressor).fit(X, y).score(X, y) == pytest.approx(regressor.score(X, y), abs=0.01)
    assert regressor.fit(X, y).model_.n == len(y)


def test_a_classifier_predicts_the_same_and_can_be_cloned_and_fitted_again(folder):
    # The first release had no classifier.
    for path in folder.glob("classifier.pickle"):
        classifier, expected = opened(folder, path.stem)
        assert_allclose(classifier.predict_proba(pd.DataFrame(expected["rows"])), expected["probabilities"], 1e-7)
        X, y = training_data()
        assert clone(classifier).fit(X, labels(y)).classes_.tolist() == classifier.classes_.tolist()


def test_options_equal_new_ones(folder):
    found, _ = opened(folder, "options")
    new = {type(one): one for one in options()}
    assert [one.model_dump() for one in found] == [new[type(one)].model_dump() for one in found]

"""Writes what a user of this version would have pickled. Run it when the model format or an option class changes:

    python -m tests.frozen.pickles NAME

Never change a folder that has been released.
"""

import json
import pickle
import sys
from pathlib import Path

import pandas as pd

import ssanova
from ssanova.sklearn import SSANOVAClassifier, SSANOVARegressor
from tests.core.reference import mixed_data

FOLDER = Path(__file__).parent
TERMS = "x * g + t + z + flag"


def training_data():
    frame = pd.DataFrame(mixed_data(200))
    return frame.drop(columns=["y", "truth"]), frame["y"]


def labels(y):
    return (y > y.median()).map({False: "low", True: "high"})


def options():
    """One of each class."""
    return [
        ssanova.AspAsymptotic(subsamples=4),
        ssanova.AspRefined(criterion="reml"),
        ssanova.AspUniform(p=2),
        ssanova.Autocorrelation(rho=0.5),
        ssanova.Binomial(link="probit", positive="yes"),
        ssanova.Fixed(lambda_=1e-4),
        ssanova.FullGcv(alpha=1.4),
        ssanova.FullReml(),
        ssanova.Gamma(),
        ssanova.Gaussian(link="log"),
        ssanova.KernelBasis(size=20),
        ssanova.NegativeBinomial(theta=2),
        ssanova.Order(r=4),
        ssanova.Poisson(),
        ssanova.Search(interactions=3),
        ssanova.Skip(),
        ssanova.SplineBasis(knots=(6, 3)),
        ssanova.Tweedie(power=1.3),
        ssanova.Variable(type="periodic", domain=(0, 1)),
    ]


def freeze(folder):
    X, y = training_data()
    settings = {
        "variables": {"t": ssanova.Variable(type="periodic", domain=(0, 1))},
        "weights": "w",
        "selector": ssanova.FullGcv(alpha=1.4),
        "basis": ssanova.SplineBasis(knots=(6, 3)),
    }
    model, regressor = ssanova.fit(X.assign(y=y), f"y ~ {TERMS}", **settings), SSANOVARegressor(TERMS, **settings)
    regressor.fit(X, y)
    classifier = SSANOVAClassifier("x + g", link="probit").fit(X, labels(y), sample_weight=X["w"])
    folder.mkdir()
    things = {"model": model, "regressor": regressor, "classifier": classifier, "options": options()}
    for name, thing in things.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    # Rows inside the data, and far outside them.
    rows = pd.concat([X[:5], X[:3].assign(x=[-3.0, 1.04, 9.0], z=[4.0, -0.04, 0.5])]).to_dict("list")
    found = model.evaluate(rows, interval="prediction", terms=True)
    expected = {name: getattr(found, name).tolist() for name in ("values", "se", "upper")}
    expected |= {"rows": rows, "terms": {label: values.tolist() for label, values in found.terms.items()}}
    expected["probabilities"] = classifier.predict_proba(pd.DataFrame(rows)).tolist()
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    freeze(FOLDER / f"pickles-{sys.argv[1]}")

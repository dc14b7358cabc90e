import sys
from contextlib import suppress

import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssanova
from ssanova.export.functions import FUNCTIONS
from ssanova.terms import functions
from tests.core.export.support import run_onnx
from tests.core.responses import every_link, family_data

N = 1200


def assert_same(model, frame, unseen="error"):
    content = model.onnx_bytes(unseen)
    onnx.checker.check_model(content, full_check=True)
    assert_allclose(run_onnx(content, frame), model.predict(frame, unseen=unseen), rtol=1e-6, atol=1e-9)


def table(seed=0):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(dict(zip("xzt", random.uniform(0.1, 2, (3, N)), strict=True)))
    frame = frame.assign(
        g=random.choice(["a", "b:c", "é 'd'"], N),
        flag=random.random(N) < 0.5,
        grade=random.integers(1, 6, N),
        half=random.choice([0.1, 0.25, 2.5], N),
        many=np.char.add("m", random.permutation(np.arange(N) % 300).astype(str)),
        more=np.char.add("o", random.permutation(np.arange(N) % 250).astype(str)),
        when=pd.to_datetime(random.integers(-3 * 10**9, 5 * 10**9, N), unit="s"),
    )
    effects = [
        np.sin(np.unique(frame[name], return_inverse=True)[1]) for name in ("g", "grade", "half", "many", "more")
    ]
    signal = np.sin(3 * frame.x) * frame.z + sum(effects) * (1 + frame.x) + frame.flag * frame.t
    return frame.assign(y=signal + np.sin(frame.when.dt.month) + frame.when.dt.day_of_week + random.normal(0, 0.2, N))


TRAIN, TEST = table(), table(1)


@every_link
def test_every_family_and_link_with_an_offset(family):
    frame = pd.DataFrame(family_data(family, 800, weighted=True, offset=True))
    model = ssanova.fit(frame, "y ~ x * z + g", family=family, weights="w", offset="base")
    assert_same(model, frame.assign(base=np.linspace(-8, 8, len(frame))))


@pytest.mark.parametrize(
    "terms",
    [
        "x * z * t",
        "x * g * flag",
        "x + s(z, m=1) + ti(z, t, m=c(1, 2), k=c(4, 7))",
        "s(x, bs='cc') + te(z, t, bs=c('cc', 'cr'))",
        "ordered(grade) * x + factor(half)",
        "grade + factor(grade):z + flag",
        "interaction(g, flag) + interaction(g, grade) + x",
        "x + many + more",
        "s(x) + s(x, many, bs='fs') + (z || more)",
        "when + hour(when) + weekday(when) + month(when) + dayofyear(when) + year(when)",
        "log(x) + log2(z) + log10(t) + log1p(x * z) + sqrt(x + t) + exp(-z) + abs(t - 1) + asinh(1 - x / z)",
        "I(x^2 - z) + I(x > 1) + I(z <= 1) + I(grade == 2) + I(grade != 3) + I(t >= x) + I(t < z)",
        "factor(hour(when)) + ordered(month(when))",
        "x + offset(log(z))",
    ],
)
def test_every_kind_of_term(terms):
    assert_same(ssanova.fit(TRAIN, f"y ~ {terms}"), TEST)


def test_every_function_of_a_formula_has_its_operators():
    assert set(functions.FUNCTIONS) - {"cbind"} <= set(FUNCTIONS)


@pytest.mark.parametrize(
    "options",
    [
        {"variables": {"x": ssanova.Variable(shape="increasing"), "z": ssanova.Variable(domain=(-1, 5))}},
        {"spread": "t"},
        {"autocorrelation": True},
        {"search": True},
    ],
)
def test_other_options(options):
    assert_same(ssanova.fit(TRAIN, "y ~ x + z + g + grade", **options), TEST)


def test_values_beyond_the_domain_are_clipped_or_wrapped():
    model = ssanova.fit(TRAIN, "y ~ s(x) + s(z, bs='cc') + log(t)")
    assert_same(model, TEST.assign(x=TEST.x * 3 - 2, z=TEST.z * 5 - 4, t=TEST.t**4))


def test_missing_values_as_in_the_fit():
    def holed(frame, seed):
        frame = frame.astype({"flag": object})
        return frame.mask(np.random.default_rng(seed).random(frame.shape) < 0.1 * ~frame.columns.isin(["y", "t"]))

    formula = "y ~ x * g + log(z) + t + flag + factor(grade) + month(when) + many + interaction(g, half)"
    model = ssanova.fit(holed(TRAIN, 0), formula, missing="keep")
    assert_same(model, holed(TEST, 1), "mean")
    assert_same(model, TEST.assign(t=np.nan), "mean")


@pytest.mark.parametrize(
    "change", [{"x": np.nan}, {"x": np.inf}, {"z": -1.0}, {"g": None}, {"g": "new"}, {"many": "new"}, {"grade": 9}]
)
def test_a_row_that_has_no_prediction_gives_nan_and_leaves_the_others_alone(change):
    model = ssanova.fit(TRAIN, "y ~ x + log(z) + g + many + factor(grade)")
    rows = pd.concat([TEST[:1].assign(**change), TEST[1:4]])
    with suppress(ssanova.InputError):
        assert np.isnan(model.predict(rows)[0])
    assert_allclose(run_onnx(model.onnx_bytes("error"), rows), [np.nan, *model.predict(rows[1:])], 1e-6)


def test_a_new_level_can_get_the_mean():
    model = ssanova.fit(TRAIN, "y ~ x * g + x * many + interaction(g, flag) + ordered(grade)")
    for change in ({"g": "new"}, {"many": "new"}):
        assert_same(model, TEST.assign(**change), "mean")


def test_the_file_has_an_input_for_each_column_and_only_standard_operators(tmp_path):
    ssanova.fit(TRAIN, "y ~ t + log(t) + g + hour(when)").to_onnx(path := tmp_path / "model.onnx")
    inputs = onnxruntime.InferenceSession(path).get_inputs()
    assert {one.name: (one.type, one.shape) for one in inputs} == {
        "t": ("tensor(double)", ["N"]),
        "g": ("tensor(string)", ["N"]),
        "when": ("tensor(double)", ["N"]),
    }
    assert {node.domain for node in onnx.load(path).graph.node} == {"", "ai.onnx.ml"}
    assert [len(run_onnx(path, TEST[:count])) for count in (0, 1)] == [0, 1]


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("y ~ x", {"basis": ssanova.KernelBasis(size=20)}, "`kernel` basis"),
        ("y ~ 1", {}, "no predictor"),
        ("y ~ prediction", {}, "`prediction`"),
    ],
)
def test_what_cannot_be_exported_is_refused_by_name_and_leaves_no_file(tmp_path, formula, options, cause):
    model = ssanova.fit(TRAIN.assign(prediction=TRAIN.x), formula, **options)
    with pytest.raises(ssanova.InputError, match=cause) as refusal:
        model.to_onnx(tmp_path / "model.onnx")
    assert (refusal.value.code, list(tmp_path.iterdir())) == ("not_exportable", [])


def test_without_the_package_the_error_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(ssanova.InputError, match='extra "onnx"'):
        ssanova.fit(TRAIN, "y ~ x").to_onnx(tmp_path / "model.onnx")

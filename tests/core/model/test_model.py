import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssanova
from ssanova import InputError
from ssanova.options import PredictOptions
from ssanova.tables import open_table
from tests.core.reference import mixed_data

ROW = {"x": 0.3, "z": 0.6, "t": 0.5, "g": "b", "flag": 1}


@pytest.fixture(scope="module")
def data():
    return mixed_data(3000)


@pytest.fixture(scope="module", params=[ssanova.SplineBasis(), ssanova.KernelBasis()], ids=lambda basis: basis.kind)
def model(request, data):
    return ssanova.fit(data, "y ~ x * z + g * t + flag", basis=request.param)


@pytest.fixture(params=["rows", "table"])
def ask(request, model):
    def ask(rows, **options):
        if request.param == "rows":
            return model.predict_rows(rows, PredictOptions(**options))
        return model.predict_table(open_table(rows, expect=model.inputs), PredictOptions(**options))

    return ask


def test_a_row_is_predicted_the_same_alone_and_in_any_batch(model, data, ask):
    whole = model.evaluate(data, interval="confidence")
    rows = pd.DataFrame(data).iloc[:, ::-1].to_dict("records")
    for chosen in (slice(1500, 1501), slice(7, 300)):
        part = ask(rows[chosen], interval="confidence")
        assert_array_equal(part.values, whole.values[chosen])
        assert_allclose(part.se, whole.se[chosen], rtol=1e-8)


def test_outside_the_domain_the_default_is_the_value_at_the_edge(model, ask):
    prediction = ask([{**ROW, "x": x} for x in (model.variables["x"].domain[1], 2, 30)])
    assert_allclose(prediction.values, prediction.values[0])
    assert [(one.code, one.column) for one in prediction.warnings] == [("extrapolated", "x")]


@pytest.mark.parametrize("side", [0, 1])
def test_linear_extrapolation_keeps_the_slope_at_the_edge(model, ask, side):
    edge, step = model.variables["x"].domain[side], 2 * side - 1
    inside, at, near, far = ask(
        [{**ROW, "x": edge + step * d} for d in (-1e-5, 0, 1, 3)], extrapolation="linear"
    ).values
    assert [near - at, (far - at) / 3] == pytest.approx([(at - inside) / 1e-5] * 2, rel=1e-3)


def test_extrapolation_can_be_refused(ask):
    with pytest.raises(InputError, match="`x` is 2 in row 2, outside"):
        ask([ROW, {**ROW, "x": 2}], extrapolation="error")


def test_a_new_level_is_refused_by_name_or_gets_the_mean_of_the_levels(ask):
    rows = [{**ROW, "g": level} for level in "abcd"]
    with pytest.raises(InputError, match="`g` is 'd' in row 4"):
        ask(rows)
    prediction = ask(rows, unseen="mean")
    assert prediction.values[3] == pytest.approx(prediction.values[:3].mean())
    assert [one.code for one in prediction.warnings] == ["unseen_level"]


def test_a_row_with_a_missing_value_gets_nan_and_the_others_are_answered(ask):
    prediction = ask([{**ROW, "x": None}, ROW, {**ROW, "g": None}], interval="prediction")
    for values in (prediction.values, prediction.se, prediction.lower):
        assert np.isnan(values).tolist() == [True, False, True]
    assert {(one.code, one.column) for one in prediction.warnings} == {("missing_value", "x"), ("missing_value", "g")}


def test_a_missing_column_is_named(ask):
    with pytest.raises(InputError, match="needs the column `z`"):
        ask([{name: value for name, value in ROW.items() if name != "z"}])


def test_each_row_finds_its_own_names_and_one_key_never_serves_two_variables(model, data):
    options = PredictOptions()
    loud = {name.upper(): value for name, value in ROW.items()}
    assert len(set(model.predict_rows([ROW, loud], options).values)) == 1
    with pytest.raises(InputError, match="needs the column `X`"):
        ssanova.fit({**data, "X": data["z"]}, "y ~ x + X").predict_rows([{"x": 0.5}], options)


def test_an_empty_batch_gets_an_empty_answer(ask):
    prediction = ask([], interval="confidence")
    assert prediction.values.shape == prediction.upper.shape == (0,)


def test_a_saved_model_is_the_same_model(model, data, tmp_path):
    model.save(tmp_path / "model")
    loaded = ssanova.load(tmp_path / "model")
    before, after = (one.evaluate(data, interval="prediction") for one in (model, loaded))
    assert_array_equal(after.values, before.values)
    assert_array_equal(after.upper, before.upper)
    assert (loaded.diagnostics, loaded.variables) == (model.diagnostics, model.variables)
    assert loaded.to_bytes() == model.to_bytes()
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def members(model):
    with zipfile.ZipFile(io.BytesIO(model.to_bytes())) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def test_a_damaged_file_is_refused(model):
    whole, files = model.to_bytes(), members(model)
    damaged = [b"", b"x,y\n1,2\n", whole[: len(whole) // 2], whole[:5000] + b"flip" + whole[5004:]]
    damaged.append(zipped({**files, "coefficients.npy": npy(np.array([{}], object))}))
    for name, content in files.items():
        damaged.append(zipped({other: files[other] for other in files if other != name}))
        if name.endswith(".npy"):
            damaged.append(zipped({**files, name: npy(np.load(io.BytesIO(content))[:-1])}))
    for content in damaged:
        with pytest.raises(InputError, match="not a valid ssanova model file"):
            ssanova.Model.from_bytes(content)


def test_a_file_from_a_later_format_asks_for_an_upgrade(model):
    files = members(model)
    manifest = json.dumps({**json.loads(files["model.json"]), "version": 99})
    with pytest.raises(InputError, match="Upgrade ssanova"):
        ssanova.Model.from_bytes(zipped({**files, "model.json": manifest}))

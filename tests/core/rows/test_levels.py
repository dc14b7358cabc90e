"""A value means the same by whatever way it comes, in a fit and in a prediction."""

import json
from dataclasses import replace
from datetime import time, timedelta
from decimal import Decimal
from enum import Enum

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

import ssanova
from ssanova import InputError, Model, Variable
from ssanova.options import PredictOptions
from ssanova.tables import ingest, open_table

NOMINAL = {"g": Variable(type="nominal")}
EFFECTS = [0.0, 10.0, 20.0, 30.0]
REPEATS = 15


def response(repeats=REPEATS):
    return (np.tile(EFFECTS, repeats) + np.random.default_rng(0).normal(0, 0.01, 4 * repeats)).tolist()


def training(values):
    return pa.table({"g": pa.concat_arrays([values] * REPEATS), "y": response()})


def fitted(values, **variable):
    return ssanova.fit({"g": list(values) * REPEATS, "y": response()}, "y ~ g", variables={"g": Variable(**variable)})


def codes(model):
    return {notice.code for notice in model.diagnostics.warnings} - {"selected_on_all_rows"}


def by_rows(model, values, **options):
    return model.predict_rows([{"g": value} for value in values], PredictOptions(**options)).values


def routes(table, folder):
    """The table in every form, and each file also as a stored dataset and as an opened table."""
    folder.mkdir()
    frame = table.to_pandas()
    pq.write_table(table, folder / "parquet")
    frame.to_csv(folder / "csv", index=False)
    (folder / "json").write_text(json.dumps(table.to_pylist(), default=str))
    found = {"arrow": table, "pandas": frame, "polars": pl.from_arrow(table), "opened": open_table(table)}
    found |= {"dict": {name: frame[name].to_numpy() for name in frame}, "rows": table.to_pylist()}
    for name in ("parquet", "csv", "json"):
        ingest(folder / name, folder / f"stored {name}")
        found |= {name: folder / name, f"stored {name}": folder / f"stored {name}"}
        found[f"opened {name}"] = open_table(folder / name)
    return found


LONG = [1500000000000000001, 1500000000000000002, 1600000000000000000, 1600000000000000001]
WAITS = [timedelta(seconds=-5.25), timedelta(minutes=12, seconds=34), timedelta(days=1), timedelta(1, 7384, 500)]
TIMES = [time(0), time(9, 5), time(14, 30), time(23, 59, 59, 250000)]
FACTORS = {
    "int64": pa.array(LONG),
    "negative": pa.array([-code for code in reversed(LONG)]),
    "just past 2^53": pa.array([2**53 - 1, 2**53, 2**53 + 1, 2**53 + 2]),
    "uint64": pa.array([2**64 - step for step in (4, 3, 2, 1)], pa.uint64()),
    "decimal": pa.array([Decimal(10**30 + step) for step in range(4)], pa.decimal128(38, 2)),
    "float32": pa.array([0.1, 0.2, 0.7, 1.1], pa.float32()),
    "duration": pa.array(WAITS),
    "time": pa.array(TIMES),
}


@pytest.mark.parametrize("kind", FACTORS)
def test_a_factor_fitted_from_any_form_predicts_from_any_other(kind, tmp_path):
    values = FACTORS[kind]
    new = routes(pa.table({"g": values, "other": EFFECTS}), tmp_path / "new")
    for name, data in routes(training(values), tmp_path / "fit").items():
        model = Model.from_bytes(ssanova.fit(data, "y ~ g", variables=NOMINAL).to_bytes())
        assert not codes(model), name
        assert_allclose(by_rows(model, model.variables["g"].levels), EFFECTS, atol=0.1, err_msg=name)
        assert_allclose(by_rows(model, values.to_pylist()), EFFECTS, atol=0.1, err_msg=name)
        for other, rows in new.items():
            assert_allclose(model.predict(rows), EFFECTS, atol=0.1, err_msg=f"{name}, then {other}")


@pytest.mark.parametrize("kind", ["duration", "time"])
def test_durations_and_times_are_the_same_numbers_from_any_form(kind, tmp_path):
    values = FACTORS[kind]
    new, domains = routes(pa.table({"g": values, "other": EFFECTS}), tmp_path / "new"), set()
    for name, data in routes(training(values), tmp_path / "fit").items():
        model = ssanova.fit(data, "y ~ g")
        domains.add(model.variables["g"].domain)
        for other, rows in new.items():
            assert_allclose(model.predict(rows), by_rows(model, values.to_pylist()), err_msg=f"{name}, then {other}")
    assert len(domains) == 1 and None not in domains


def test_codes_beyond_64_bits_stay_apart_in_json_and_in_lists(tmp_path):
    ids = [10**25 + step for step in range(4)]
    (tmp_path / "json").write_text(json.dumps({"g": ids * REPEATS, "y": response()}))
    for model in (ssanova.fit(tmp_path / "json", "y ~ g", variables=NOMINAL), fitted(ids, levels=ids)):
        assert model.variables["g"].levels == tuple(map(str, ids))
        assert_allclose(model.predict(tmp_path / "json")[:4], EFFECTS, atol=0.1)


def test_a_long_code_is_never_taken_for_its_neighbour():
    model = fitted(LONG, type="nominal", levels=LONG)
    for value in (LONG[2] + 2, str(LONG[2] + 2), float(LONG[3])):
        for predict in (model.predict, lambda data: by_rows(model, data["g"])):
            with pytest.raises(InputError, match="did not see"):
                predict({"g": [value]})


def test_a_float_finds_the_one_code_that_it_can_be():
    ids = [step * 10**18 + 1 for step in range(1, 5)]
    found = fitted(ids, type="nominal").predict(pd.DataFrame({"g": [*ids, None]}))
    assert_allclose(found, [*EFFECTS, np.nan], atol=0.1)


def test_codes_that_are_rounded_get_a_warning():
    assert "long_integers" in codes(fitted(LONG))
    assert "rounded_codes" in codes(fitted(map(float, LONG), type="nominal"))


def test_a_float32_level_is_its_own_text():
    doses = np.array([0.1, 0.2, 0.7, 1.1], np.float32)
    for column in (np.tile(doses, REPEATS), pd.Categorical(np.tile(doses, REPEATS))):
        model = ssanova.fit({"g": column, "y": response()}, "y ~ g", variables=NOMINAL)
        assert model.variables["g"].levels == ("0.1", "0.2", "0.7", "1.1")
        assert_allclose(by_rows(model, [0.1, "0.2", float(doses[2]), 1.1000000238]), EFFECTS, atol=0.1)


def test_a_factor_reads_rows_as_it_reads_a_file():
    model = fitted([1.5, 7, 1200, 3], type="nominal")
    values = ["1.50", "007", "1.2e3", 3.0, "NA"]
    for found in (by_rows(model, values), model.predict({"g": values})):
        assert_allclose(found, [*EFFECTS, np.nan], atol=0.1)


@pytest.mark.parametrize(
    "column",
    [[False, True], [0, 1], pd.Categorical([False, True]), ["no", "yes"]],
    ids=["bool", "0/1", "category", "text"],
)
def test_a_boolean_has_many_spellings(column):
    is_text = column[0] == "no"
    data = {"g": column.take([0, 1] * 30) if isinstance(column, pd.Categorical) else column * 30, "y": response()}
    model = ssanova.fit(data, "y ~ g", variables=NOMINAL)
    for values in ([0, 1], [0.0, 1.0], ["0", "1"], [False, True], ["FALSE", "True"]):
        if is_text:
            with pytest.raises(InputError, match="did not see"):
                by_rows(model, values)
        else:
            assert_allclose([by_rows(model, values), model.predict({"g": values})], [[10, 20]] * 2, atol=0.1)


def test_levels_may_be_given_in_another_spelling():
    slots = ["9:00", "12:00", "3 PM", "18:00"]
    model = fitted([time(9), time(12), time(15), time(18)], type="ordinal", levels=slots)
    assert model.variables["g"].levels == tuple(slots)
    assert_allclose(model.predict({"g": ["09:00:00", 43200, timedelta(hours=15), "6:00 pm"]}), EFFECTS, atol=0.1)
    assert fitted([False, True] * 2, levels=[1, 0]).variables["g"].levels == ("1", "0")


def test_a_factor_may_be_its_own_weight():
    data = {"g": [1, 2, 3, 4] * REPEATS, "y": response()}
    model = ssanova.fit(data, "y ~ g", variables=NOMINAL, weights="g")
    found = model.evaluate({"g": [1, 4]}, interval="prediction")
    assert_allclose(found.values, [0, 30], atol=0.1)
    assert np.diff(found.upper - found.lower) < 0


def stored_with(model, levels, **column):
    """The model as a file holds it that knows nothing of its column's precision or durations."""
    structure = model.description.structure
    predictor = replace(structure.predictors[0], column=ssanova.tables.Column("g", **column), levels=tuple(levels))
    description = replace(model.description, structure=replace(structure, predictors=(predictor,)))
    return Model(description, model.surface, model.sample)


@pytest.mark.parametrize(
    ("values", "levels", "kind"),
    [
        (
            pa.array([step * 10**18 + 1 for step in range(1, 5)]),
            [f"{step}{'0' * 18}" for step in range(1, 5)],
            "number",
        ),
        (FACTORS["float32"], map(repr, FACTORS["float32"].to_pylist()), "number"),
        (FACTORS["time"], map(str, TIMES), "category"),
        (FACTORS["duration"], map(str, pd.to_timedelta(WAITS)), "category"),
        (pa.array(["09:00", "9:00", "14:30", "NA"]), ["09:00", "9:00", "14:30", "NA"], "category"),
    ],
)
def test_a_stored_model_keeps_its_levels(values, levels, kind, tmp_path):
    model = stored_with(fitted("abcd"), levels, type=kind)
    for name, rows in routes(pa.table({"g": values, "other": EFFECTS}), tmp_path / "new").items():
        assert_allclose(model.predict(rows), EFFECTS, atol=0.1, err_msg=name)


SIZES = ["small", "medium", "unused", "large", "huge"]
USED = [size for size in SIZES if size != "unused"]


@pytest.mark.parametrize("kind", ["nominal", "ordinal"])
def test_an_ordered_category_keeps_its_order(kind, tmp_path):
    frame = pd.DataFrame({"g": pd.Categorical(USED * REPEATS, SIZES, ordered=True), "y": response()})[::-1]
    enum = pl.DataFrame({"g": pl.Series(frame["g"].tolist(), dtype=pl.Enum(SIZES)), "y": frame["y"].tolist()})
    frame.to_parquet(tmp_path / "pandas", row_group_size=3, index=False)
    enum.write_parquet(tmp_path / "polars", row_group_size=3)
    enum.write_ipc(tmp_path / "arrow")
    frame.to_json(tmp_path / "json", orient="table")
    files = list(tmp_path.iterdir())
    for path in files:
        ingest(path, path.with_suffix(".stored"))
    for data in (frame, enum, pa.table(frame), dict(frame), *tmp_path.iterdir()):
        model = ssanova.fit(data, "y ~ g", variables={"g": Variable(type=kind)})
        assert (model.variables["g"].levels, codes(model)) == (tuple(SIZES if kind == "ordinal" else USED), set()), data


def test_intervals_and_enum_members_keep_their_order():
    bins = pd.cut([1, 7, 50, 500] * REPEATS, [0, 5, 10, 100, 1000])
    model = ssanova.fit(pd.DataFrame({"g": bins, "y": response()}), "y ~ g")
    assert model.variables["g"].levels == ("(0, 5]", "(5, 10]", "(10, 100]", "(100, 1000]")
    size = Enum("Size", USED)
    assert fitted(size).variables["g"].levels == tuple(map(str, size))


@pytest.mark.parametrize(("repeats", "warned"), [(1, True), (2, False)])
def test_a_factor_with_nearly_a_level_for_each_row_gets_a_warning(repeats, warned):
    data = {"g": [f"id{row // repeats}" for row in range(59)] + ["id0"], "y": response()}
    assert ("many_levels" in codes(ssanova.fit(data, "y ~ g"))) == warned


@pytest.mark.parametrize("twin", ["ａb c", "a\u200bb c", "a\xadb c", "\u200eab c", "ab c\ufe0f", "ab  c", "ab\u3000c"])
def test_levels_that_look_alike_get_a_warning(twin):
    assert codes(fitted(["ab c", twin, "x", "y"])) == {"similar_levels"}

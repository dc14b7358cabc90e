import gc
import subprocess
import sys
from datetime import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

from ssanova.errors import InputError
from ssanova.tables import Column, find_column, ingest, open_table

DATA = {
    "x": [1.5, None, 3.0],
    "n": [1, 2, 3],
    "g": ["a", None, "b"],
    "ok": [True, False, None],
    "when": [datetime(2024, 1, 31, 12), None, datetime(1960, 5, 1)],
}


def to_stream(table, path):
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table)


@pytest.mark.parametrize(
    "make",
    [
        dict,
        pd.DataFrame,
        lambda data: pd.DataFrame(data).convert_dtypes().astype({"g": "category"}),
        lambda data: pd.DataFrame(data, dtype=object),
        pl.DataFrame,
        lambda data: pl.LazyFrame(data).cast({"g": pl.Categorical}),
        pa.table,
        lambda data: pa.table(data).to_pylist(),
        lambda data: {name: np.array(values) for name, values in data.items()},
        lambda data: open_table(data),
    ],
)
def test_every_container_gives_the_same_table(contents, make):
    table = open_table(make(DATA))
    assert [column.type for column in table.columns] == ["number", "number", "category", "boolean", "datetime"]
    assert (table.n_rows, contents(table)) == (3, DATA)
    assert contents(open_table(make(DATA), expect=table.columns)) == DATA


@pytest.mark.parametrize(
    "save",
    [
        pq.write_table,
        pyarrow.feather.write_feather,
        to_stream,
        lambda table, path: table.to_pandas().to_csv(path),
        lambda table, path: pl.from_arrow(table).write_ipc(path),
    ],
)
def test_a_format_is_told_from_its_bytes(contents, upload, tmp_path, save):
    save(pa.table(DATA), tmp_path / "data")
    assert contents(open_table(str(tmp_path / "data"))) == DATA
    assert upload((tmp_path / "data").read_bytes())[0] == DATA


def test_float_columns_are_not_copied():
    x = np.arange(10.0)
    for data in ({"x": x}, pd.DataFrame({"x": x}, copy=False)):
        batches = list(open_table(data).batches(["x"], 4))
        assert [batch.num_rows for batch in batches] == [4, 4, 2]
        assert np.shares_memory(batches[1].column(0).to_numpy(), x)


def test_arrays_are_read_without_importing_a_frame_library():
    script = (
        "import sys, numpy; from ssanova.tables import open_table;"
        "list(open_table({'x': numpy.ones(3)}).batches(['x'], 2)); print({'pandas', 'polars'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_an_unusable_column_is_an_error_only_when_asked_for(write):
    for data in (
        {"x": [1, 2], "bad": [[1], {"a": 2}]},
        pa.table({"x": [1, 2], "bad": [[1], [2]]}),
        {"x": [1, 2], "bad": ["01/02/2024", "02/03/2024"]},
        write("x,bad\n1,01/02/2024\n2,02/03/2024\n"),
    ):
        table = open_table(data)
        assert next(table.batches(["x"], 10)).to_pydict() == {"x": [1, 2]}
        with pytest.raises(InputError, match="'bad'"):
            list(table.batches(["bad"], 10))


def test_text_in_a_frame_is_typed_unless_it_is_codes():
    frame = pd.DataFrame({"x": ["1.5", "2", "?!", "4", "5"], "code": list("12345"), "day": ["2024-01-31"] * 5})
    columns = open_table(frame).columns
    assert [column.type for column in columns] == ["number", "category", "datetime"]
    assert "row 3" in columns[0].warnings[0].message


def test_a_zoned_time_becomes_utc(contents):
    frame = pd.DataFrame({"t": pd.to_datetime(["2024-01-31T15:30:00+01:00"])})
    assert contents(open_table(frame)) == {"t": [datetime(2024, 1, 31, 14, 30)]}


def test_canonical_parquet_keeps_types_and_warnings(write, tmp_path):
    path = write("x;d\n" + "1,5;13/01/2024\n" * 9 + "oops;01/02/2024\n")
    report = ingest(path, tmp_path / "out")
    x, d = columns = open_table(tmp_path / "out").columns
    assert columns == tuple(summary.column for summary in report.columns)
    assert (x.decimal, x.warnings[0].code, d.day_first) == (",", "stray_values", True)


def test_no_file_is_left_behind(write, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert open_table(write("x\n1\n")).n_rows == 1
    with pytest.raises(InputError):
        ingest(write("d\n01/02/2024\n"), tmp_path / "out")
    gc.collect()
    assert list(tmp_path.iterdir()) == []


EXPECT = [Column("x", "number"), Column("g", "category"), Column("d", "datetime", day_first=True)]


def test_expected_columns_are_read_as_the_model_has_them(contents, write):
    table = open_table(write("D,extra, X ,g\n01/02/2024,?,007,1.0\n,,,\n"), expect=[*EXPECT, Column("z", "number")])
    assert contents(table) == {"x": [7, None], "g": ["1", None], "d": [datetime(2024, 2, 1), None]}
    assert table.n_rows == 2


def test_an_empty_line_in_one_column_keeps_its_place(contents, write):
    assert contents(open_table(write("x\n1\n\n3\n"), expect=EXPECT)) == {"x": [1, None, 3]}


def test_one_column_does_not_serve_for_two_that_differ_in_case():
    table = open_table({"x": [1]}, expect=[Column("x", "number"), Column("X", "number")])
    assert [column.name for column in table.columns] == ["x"]


def test_an_unreadable_value_names_column_row_and_value(write):
    for data in (write("x,g\n1,a\n2,a\nabc,a\n"), {"x": [1, 2, "abc"]}, pa.table({"x": ["1", "2", "abc"]})):
        with pytest.raises(InputError, match="Column 'x', row 3: 'abc'"):
            list(open_table(data, expect=EXPECT).batches(["x"], 2))


def test_an_empty_batch_is_a_table(contents, write):
    for data in (write("x,g\n"), {"x": [], "g": []}):
        table = open_table(data, expect=EXPECT)
        assert (table.n_rows, contents(table)) == (0, {"x": [], "g": []})
    assert open_table([], expect=EXPECT).n_rows == 0


@pytest.mark.parametrize(
    ("data", "cause"),
    [({"x": [1], "y": [1, 2]}, "2 values"), ({"x": 1}, "single value"), (3, "from int"), ("absent.csv", "absent")],
)
def test_what_is_no_table_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        open_table(data)


def test_a_name_is_found_despite_case_and_outer_spaces():
    assert find_column("temp", ["Temp", "temp"]) == "temp"
    assert find_column(" TEMP", ["Temp", "hour"]) == "Temp"
    with pytest.raises(InputError, match="Did you mean 'Temp'"):
        find_column("tmep", ["Temp", "hour"])
    with pytest.raises(InputError, match="'Temp' or 'temp'"):
        find_column("TEMP", ["Temp", "temp"])

import gc
import gzip
import json
from datetime import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssanova import InputError, LimitError, Limits
from ssanova.tables import open_table
from tests.core.tables.forms import FORMS, workbook, zipped

ROWS = st.lists(
    st.fixed_dictionaries(
        {
            # A workbook keeps about 15 digits.
            "x": st.none() | st.floats(-1e30, 1e30).map(lambda x: float(f"{x:.12g}")) | st.sampled_from([1.234, 7.0]),
            "g": st.text('ab ,;|"\né', max_size=6).map(lambda text: f"a{text}z") | st.just("NA"),
            "code": st.sampled_from(["007", "010", "123"]),
            "ok": st.booleans(),
            "when": st.datetimes(datetime(1950, 1, 1), datetime(2100, 1, 1)).map(lambda at: at.replace(microsecond=0)),
        }
    ),
    max_size=10,
)
PLAIN = {"x": 0.5, "g": "plain", "code": "001", "ok": True, "when": datetime(2024, 1, 31, 12)}


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(rows=ROWS)
def test_a_table_written_in_any_format_reads_back_the_same(upload, form, rows):
    rows = [PLAIN, *({name: row[name] for name in PLAIN} for row in rows), PLAIN]
    assert upload(FORMS[form](rows))[0] == {name: [row[name] for row in rows] for name in PLAIN}


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table"])
def test_each_layout_of_pandas_json_is_read(upload, orient):
    columns = {"x": [1.5, None, 3.0], "g": ["a", "b", "c"]}
    found, report = upload(pd.DataFrame(columns).to_json(orient=orient))
    assert ({name: found[name] for name in columns}, report.parse.format) == (columns, "json")


@pytest.mark.parametrize("orient", ["columns", "index"])
@pytest.mark.parametrize("index", [[-1, 5], ["first", "second"], ["2024-01-30", "2024-01-31"]])
def test_pandas_rows_are_told_from_its_columns_whatever_the_index(upload, orient, index):
    columns = {"x": [1.5, 3.0], "g": ["a", "b"]}
    assert upload(pd.DataFrame(columns, index).to_json(orient=orient))[0] == columns


def test_json_is_typed_from_all_its_records_across_blocks(upload, monkeypatch):
    monkeypatch.setattr("ssanova.tables.sources.json_records._BLOCK", 16)
    rows = [{"x": index, "id": 2**60 + 1} for index in range(300)]
    rows += [{"x": "NA", "late": "a \ud800 " + "long " * 30}, {"x": "oops", "nested": {"a": 1}}, {"x": 0.5}]
    found, report = upload(json.dumps(rows))
    assert (found["x"][299:], found["id"][0]) == ([299, None, None, 0.5], 2.0**60)
    assert found["late"][300].startswith("a ? long")
    assert [(one.code, one.column) for one in report.warnings] == [("unusable_column", "nested"), ("stray_values", "x")]


@pytest.mark.parametrize("body", ['```json\n[{"x": 1}, {"x": 2}]\n```', '// made today\n{"x": 1}\n# more\n{"x": 2}\n'])
def test_json_is_found_inside_a_fence_and_among_comments(upload, body):
    assert upload(body)[0] == {"x": [1, 2]}


def test_json_of_nothing_but_strings_is_typed_like_text(upload):
    assert upload('[{"n": "1", "zip": "01"}, {"n": "2", "zip": "02"}]')[0] == {"n": [1, 2], "zip": ["01", "02"]}


def test_a_workbook_gives_its_first_sheet_with_a_warning_or_the_one_named(upload):
    book = workbook(one=[["x"], [1.5]], two=[["y"], [2.5]])
    found, report = upload(book)
    assert (found, report.parse.sheet, [one.code for one in report.warnings]) == (
        {"x": [1.5]},
        "one",
        ["sheet_assumed"],
    )
    assert upload(book, sheet="Two")[0] == {"y": [2.5]}
    with pytest.raises(InputError, match="'one', 'two'"):
        upload(book, sheet="three")


def test_a_workbooks_own_numbers_are_not_misread_beside_text_with_decimal_commas(upload):
    book = workbook(data=[["x", "y"], [1.234, "1,5"], [2.125, "2,25"]])
    assert upload(book)[0] == upload(book, decimal=",")[0] == {"x": [1.234, 2.125], "y": [1.5, 2.25]}


def test_a_workbooks_numbers_keep_their_spelling_as_levels(upload):
    assert upload(workbook(data=[["dose"], [0.125], [1.125]]), types={"dose": "category"})[0] == {
        "dose": ["0.125", "1.125"]
    }


def test_a_bare_exponent_is_no_sign_of_a_decimal_point(upload):
    assert upload("x;y\n0,5;1\n1e-05;2\n1,234;3\n")[0]["x"] == [0.5, 1e-5, 1.234]


def test_an_archive_of_several_files_asks_which(upload):
    archive = zipped({"a.csv": "x\n1\n", "b/b.csv": "y\n2\n"})
    with pytest.raises(InputError, match="Set sheet"):
        upload(archive)
    found, report = upload(archive, sheet="b.csv")
    assert (found, report.parse.compression) == ({"y": [2]}, "zip")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('[{"x": 1},\n{"x": 2}', "cut short"),
        ('{"x": 1}\n{"x": oops}\n', "line 2"),
        ('[{"x": 1}] [{"x": 2}]', "more after the list"),
        ("[[1, 2], [3, 4]]", "must be an object"),
        ('{"x": [1, 2], "y": [1]}', "different lengths"),
        ("[" * 100_000, "too deep"),
        ("[]", "no column"),
        (gzip.compress(b"x\n1\n" * 100)[:-12], "gzip file cannot be unpacked"),
        (gzip.compress(gzip.compress(b"x\n1\n")), "archive inside an archive"),
        (zipped({"a.csv": "x\n1\n"})[:-9], "cannot be unpacked"),
        (zipped({}), "holds no file"),
        (zipped({"xl/workbook.xml": "<broken"}), "workbook cannot be read"),
        (workbook(), "no values"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_is_refused_with_its_cause(upload, body, cause):
    with pytest.raises(InputError, match=cause):
        upload(body)


@pytest.mark.parametrize("pack", [gzip.compress, lambda text: zipped({"a.csv": text})])
def test_unpacking_stops_at_the_limit_and_leaves_no_file(write, tmp_path, pack):
    path = write(pack(b"x\n" + b"1\n" * 1000))
    with pytest.raises(LimitError, match="1,000 decompressed bytes"):
        open_table(path, limits=Limits(decompressed_bytes=1000), scratch=tmp_path)
    assert open_table(path, scratch=tmp_path).n_rows == 1000
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_a_sheet_with_a_cell_far_away_is_refused_before_it_is_loaded(upload):
    with pytest.raises(LimitError, match="stray cell"):
        upload(workbook(data=[["x"], [1], *[[]] * 9000, {"XFD": 1}]))

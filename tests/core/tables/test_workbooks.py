from datetime import datetime, time, timedelta

import pytest

from ssanova import InputError, LimitError, Limits
from ssanova.tables import Column, open_table
from tests.core.tables.forms import ods, workbook, xls

WRITERS = {"xlsx": workbook, "xls": xls, "ods": ods}
TABLE = [["x", "g", "y"], *([row + 0.5, "ab"[row % 2], row] for row in range(6))]
VALUES = {name: list(values) for name, *values in zip(*TABLE, strict=True)}

every_format = pytest.mark.parametrize("kind", WRITERS)


def codes(report):
    return [notice.code for notice in report.warnings]


@every_format
def test_cells_of_times_and_durations_are_seconds(upload, kind):
    lines = [["at", "wait"], [time(14, 30), timedelta(hours=26, seconds=4)], [time(0, 5), timedelta(minutes=12)]]
    found, report = upload(WRITERS[kind](data=lines))
    assert (found, report.parse.format, codes(report)) == ({"at": [52200, 300], "wait": [93604, 720]}, kind, [])


NOTES = {
    "short lines": [[], ["Notes"], ["Provisional"], ["2024 revised"], ["* estimate"]],
    "no gap": [["Notes:"], ["Provisional"], ["All figures are rounded."]],
    "two cells": [[], ["Source", "National office"], ["Updated", datetime(2024, 1, 31)], ["Contact:", "a@example.org"]],
    "numbered": [[], ["Footnotes"], [1, "Provisional figure"], [2, "Revised"]],
    "indented": [[], [None, "Provisional"], [None, None, "See the annex"]],
    "many": [[], *([f"({line}) see annex"] for line in range(40))],
    "paragraphs": [[], ["Provisional"], [], ["Revised"], [], ["End"]],
    "below a total": [["Total", None, 15], [], ["Provisional"], ["Revised"]],
}


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (0, 2)], ids=str)
@pytest.mark.parametrize("notes", NOTES)
def test_notes_below_a_table_are_left_out(upload, notes, order):
    lines = [[line[index] for index in order] for line in TABLE]
    found, report = upload(workbook(data=[["Results"], [], *lines, *NOTES[notes]]))
    assert found == {name: VALUES[name] for name in lines[0]}
    assert codes(report) == ["title_skipped", "footer_skipped"]


def test_notes_below_one_column_are_left_out(upload):
    assert upload(workbook(data=[["x"], [1], [2], [3], [], ["Provisional"], ["Revised"]]))[0] == {"x": [1, 2, 3]}


@pytest.mark.parametrize(
    "last",
    [
        [[], [7.5, "c", 7]],
        [[], [7.5, "north", None]],
        [[None, "north", None]],
        [[], ["NA", "north", "NA"]],
        [["n.d.", "north", 7]],
        [[], [None, "north", None], [7.5, "north", 7]],
        [[], [None, "north", None], [7.5, "south", None]],
    ],
    ids=str,
)
def test_last_rows_with_gaps_are_kept(upload, last):
    assert upload(workbook(data=[*TABLE, *last]))[1].n_rows == 6 + sum(map(bool, last))


READ_MES = {
    "sentences": [["About this file"], [], ["The figures are on the next sheet."], ["Write to us about them."]],
    "one line": [["See the next sheet"]],
    "labels": [["Title", "Survey"], ["Version", 2], ["Published", datetime(2024, 1, 31)], ["Author", "Office"]],
    "dictionary": [["name", "meaning"], ["x", "dose"], ["g", "group"], ["y", "response"]],
    "contents": [["Table", "Title"], *([number, "The doses given in each year"] for number in (1, 2, 3))],
}


@every_format
@pytest.mark.parametrize("first", READ_MES)
def test_a_first_sheet_that_is_only_a_read_me_is_passed_over(upload, write, contents, kind, first):
    book = WRITERS[kind](Sheet1=READ_MES[first], Sheet2=TABLE)
    found, report = upload(book)
    assert (found, report.parse.sheet, codes(report)) == (VALUES, "Sheet2", ["sheet_assumed"])
    assert contents(open_table(write(book), expect=[Column("x", "number")])) == {"x": VALUES["x"]}


def test_a_first_sheet_of_text_is_read_if_it_has_the_models_columns(write, contents):
    book = write(workbook(new=[["g"], ["b"]], old=TABLE))
    assert contents(open_table(book, expect=[Column("g", "category")])) == {"g": ["b"]}


@pytest.mark.parametrize(
    "book",
    [lambda: ods(repeats=100_000, data=TABLE), lambda: xls(data=[*TABLE, *[[]] * 2000, [*[None] * 200, 1]])],
    ids=["ods", "xls"],
)
def test_a_workbook_that_needs_too_much_memory_is_refused_before_it_is_loaded(write, book):
    with pytest.raises(LimitError, match="stray cell"):
        open_table(write(book()), limits=Limits(batch_bytes=1 << 20))


@every_format
@pytest.mark.parametrize("length", [8, 600, -200])
def test_a_workbook_that_is_cut_short_is_refused(upload, kind, length):
    with pytest.raises(InputError):
        upload(WRITERS[kind](data=TABLE)[:length])

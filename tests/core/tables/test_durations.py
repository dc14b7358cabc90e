import math
from datetime import UTC, time, timedelta

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssanova import InputError
from ssanova.tables import Column, open_table
from ssanova.tables.values import to_number

SECONDS = Column("x", "number", duration="h:mm")


@pytest.fixture
def column(upload):
    def column(cells, **options):
        found, report = upload("x\n" + "".join(f"{cell}\n" for cell in cells), **options)
        return found["x"], [notice.code for notice in report.warnings]

    return column


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("0 days 00:12:34", 754),
        ("-1 days +23:59:54.750000", -5.25),
        ("1 day, 2:03:04", 93784),
        ("-1 day, 23:59:55", -5),
        ("-1 days -02:00:00", -93600),
        ("5\xa0days", 432000),
        ("１４：３０", 52200),
        ("250 µs", 0.00025),
        ("-0:12:34.5", -754.5),
        ("100:00:00", 360000),
        ("P1DT2H3M4.5S", 93784.5),
        ("-PT5S", -5),
        ("P-1DT23H59M55S", -5),
        ("P2W", 1209600),
        ("1h30m", 5400),
        ("-1h -30m", -5400),
        ("1.5 hours", 5400),
        ("2 min, 5 sec", 125),
        ("14:30", 52200),
        ("2:30 PM", 52200),
        ("2:30\u202fp.m.", 52200),
        ("12:05 am", 300),
        ("2 PM", 50400),
        ("15:30:00+01:00", 52200),
        ("12:34.5", 754.5),
    ],
)
def test_a_duration_or_a_time_of_day_is_its_seconds(column, text, seconds):
    assert column([text, "NA", text]) == ([seconds, None, seconds], [])
    assert to_number(text, SECONDS) == seconds


@pytest.mark.parametrize("cells", [["5m", "10m"], ["3D", "4D"], ["16:9", "4:3"], ["P1", "P2"], ["36months", "1year"]])
def test_text_that_only_resembles_durations_stays_a_category(column, cells):
    assert column(cells)[0] == cells


def test_the_column_settles_what_two_parts_mean(column):
    assert column(["59:30", "1:02:03"]) == ([3570, 3723], ["duration_assumed"])
    assert column(["14:30", "14:30:15"]) == ([52200, 52215], ["duration_assumed"])
    assert column(["37:30", "8:00"]) == ([135000, 28800], ["duration_assumed"])
    assert column(["2:05.5", "2:06"]) == ([125.5, 126], [])


def test_a_stray_word_among_durations_is_missing(column):
    assert column([*["0:00:05"] * 5, "DNF"]) == ([*[5] * 5, None], ["stray_values"])


def test_durations_can_be_kept_as_a_category(column):
    assert column(["9:00", "14:30"], types={"x": "category"})[0] == ["9:00", "14:30"]


def test_a_column_of_other_numbers_takes_no_time_of_day(contents):
    hours = Column("x", "number")
    assert contents(open_table({"x": ["0 days 00:00:05", "PT5S"]}, expect=[hours])) == {"x": [5, 5]}
    for values in (["14:30"], [time(14, 30)], pa.array([time(14, 30)])):
        with pytest.raises(InputError, match="Column 'x', row 1"):
            contents(open_table({"x": values}, expect=[hours]))


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(wait=st.timedeltas(timedelta(-9999), timedelta(9999)), at=st.times())
def test_every_spelling_gives_the_same_number_alone_and_in_a_batch(contents, wait, at):
    spellings = {
        wait.total_seconds(): [wait, str(wait), str(pd.Timedelta(wait)), pd.Timedelta(wait).isoformat()],
        pd.Timedelta(str(at)).value / 1e9: [at, at.replace(tzinfo=UTC), str(at), at.strftime("%I:%M:%S.%f %p")],
    }
    for seconds, values in spellings.items():
        for value in values:
            assert math.isclose(number := to_number(value, SECONDS), seconds, abs_tol=1e-6)
            assert contents(open_table({"x": [value]})) == {"x": [number]}

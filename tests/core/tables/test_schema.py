from datetime import datetime

import pytest

from ssanova.errors import InputError


@pytest.fixture
def column(upload):
    """The values and the summary of a column with these cells."""

    def column(cells, **options):
        found, report = upload("x\tone\n" + "".join(f"{cell}\t1\n" for cell in cells), header_row=1, **options)
        return found["x"], report.columns[0]

    return column


def codes(summary):
    return [notice.code for notice in summary.warnings]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "NA", "N/A", "NaN", "null", "#N/A", "", "2.5"], [1, *[None] * 6, 2.5]),
        (["1,234.5", "12", "1,000"], [1234.5, 12, 1000]),
        (["1.234,5", "12", "1.000"], [1234.5, 12, 1000]),
        (["1 234,5", "0,125", "1,125"], [1234.5, 0.125, 1.125]),
        (["$1,200.50", "($3.00)", "−4"], [1200.5, -3, -4]),
        (["1,5E+03", "2,5"], [1500, 2.5]),
        (["NA", "DE", ""], ["NA", "DE", None]),
        (["007", "120"], ["007", "120"]),
        (["TRUE", "false", "NA"], [True, False, None]),
        (["1", "2.0", "many", "few"], ["1", "2", "many", "few"]),
    ],
)
def test_values_are_read_as_their_writer_meant(column, cells, expected):
    assert column(cells)[0] == expected


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31 14:30",
        "2024-01-31T15:30:00+01:00",
        "2024/1/31 14:30:00.000",
        "31.01.2024 14:30",
        "1/31/24 2:30 PM",
        "31-Jan-2024 14:30 UTC",
        "January 31st, 2024, 2:30 pm",
        "Wed, 31 Jan 2024 09:30:00 -0500",
    ],
)
def test_dates_are_read_in_the_usual_spellings(column, cell):
    assert column([cell, "NA"])[0] == [datetime(2024, 1, 31, 14, 30), None]


def test_one_stray_value_is_missing_and_its_row_is_named(column, small_blocks):
    values, summary = column([*range(700), "\x1a", *range(300)])
    assert (summary.type, summary.n_missing, values[700]) == ("number", 1, None)
    assert "row 701: '\\x1a'" in summary.warnings[0].message


@pytest.mark.parametrize(
    ("early", "late", "first", "last"),
    [
        ("1", ["2.5"], 1, 2.5),
        ("1.000", ["2,5"], 1000, 2.5),
        ("1", ["a", "b"] * 100, "1", "b"),
        ("10", ["007"], "10", "007"),
        ("", ["a"], None, "a"),
        ("01/02/2024", ["13/02/2024"], datetime(2024, 2, 1), datetime(2024, 2, 13)),
    ],
)
def test_a_column_is_typed_from_all_of_it(column, small_blocks, early, late, first, last):
    values, _ = column([early] * 600 + late)
    assert (values[0], values[-1], len(values)) == (first, last, 600 + len(late))


def test_another_column_settles_a_decimal_mark_and_a_date_order(upload):
    found, _ = upload("a;b;c;d\n1.234;0,5;01/02/2024;01/13/2024\n")
    assert (found["a"], found["c"]) == ([1234], [datetime(2024, 1, 2)])


def test_dates_in_both_orders_are_refused(column):
    with pytest.raises(InputError, match="contradicts"):
        column(["13/01/2024", "01/13/2024"])


def test_types_and_na_values_override_detection(column):
    assert column(["007", "12"], types={"X": "number"})[0] == [7, 12]
    assert column(["1", "2.0"], types={"x": "category"})[0] == ["1", "2"]
    assert column(["20240131"], types={"x": "datetime"})[0] == [datetime(2024, 1, 31)]
    assert column(["1", "-999.00", "-999"], na_values=["-999"])[0] == [1, None, None]
    assert column(["a", "NA"], na_values=["NA"])[0] == ["a", None]


def test_doubtful_columns_get_a_warning(column):
    assert codes(column(["north", "North"])[1]) == ["similar_levels"]
    assert codes(column(["DE", "NA"])[1]) == ["missing_mark_kept"]
    assert codes(column(["1", "2", "3", "4+", "4+"])[1]) == ["mixed_values"]
    assert codes(column(["12%", "7.5%"])[1]) == ["per_cent"]
    assert codes(column(["12345678901234567891"])[1]) == ["long_integers"]


def test_a_summary_has_the_range_and_the_levels(column):
    numbers = column(["3", "-1", "inf", ""])[1]
    assert (numbers.min, numbers.max, numbers.n_infinite, numbers.n_missing) == (-1, 3, 1, 1)
    assert column(["b", "a", "b"])[1].levels == ("a", "b")
    assert column(["2024-01-31", "2023-05-01"])[1].min == "2023-05-01T00:00:00Z"

import csv
import io
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssanova.errors import InputError

PLAIN = "x,town\n1.5,Zürich\n2,Málaga\n-3.25,Oslo\n"
TABLE = {"x": [1.5, 2.0, -3.25], "town": ["Zürich", "Málaga", "Oslo"]}

FORMS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "windows-1252": PLAIN.encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "spaces": PLAIN.replace(",", "   "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "sep line": "sep=:\n" + PLAIN.replace(",", ":"),
    "title": "Towns, by size\n\n" + PLAIN,
    "title of one word": "Towns\n" + PLAIN,
    "code fence": "```csv\n" + PLAIN + "```\n",
    "full-width digits": PLAIN.replace("1.5", "１．５"),
    "padded title": "Towns,\n,\n" + PLAIN,
    "comments": "# made today\n" + PLAIN + "# end\n",
    "empty rows": "\n" + PLAIN.replace("\n2", "\n,\n\n2") + ",\n",
    "empty column": PLAIN.replace(",", ",,"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "trailing separators below the header": PLAIN.replace("\n", ",\n").replace("town,", "town"),
    "pandas index": ",x,town\n0,1.5,Zürich\n1,2,Málaga\n2,-3.25,Oslo\n",
    "R row names": '"x","town"\n"1",1.5,"Zürich"\n"2",2,"Málaga"\n"3",-3.25,"Oslo"\n',
    "outer spaces": PLAIN.replace(",", " , "),
    "space before a quote": PLAIN.replace(",Oslo", ', "Oslo"'),
    "joined files": PLAIN.replace("\n2", "\nx,town\n2"),
    "note below": PLAIN + "\nSource: the census\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_the_clean_one(upload, form):
    assert upload(FORMS[form])[0] == TABLE


def test_the_report_says_what_was_detected(upload):
    parse = upload(("Towns\n" + FORMS["decimal commas"]).encode("utf-16"))[1].parse
    assert (parse.encoding, parse.delimiter, parse.decimal, parse.header_row) == ("utf-16", ";", ",", 2)


def test_quoted_line_breaks_survive_the_ends_of_blocks(upload, small_blocks):
    found, _ = upload("x,note,size\n" + "".join(f'{row},"a, ""b""\nc",5" pipe\n' for row in range(300)))
    assert found == {"x": list(range(300)), "note": ['a, "b"\nc'] * 300, "size": ['5" pipe'] * 300}


def test_a_row_of_totals_is_left_out_with_a_warning(upload):
    found, report = upload("g,x\na,1\nb,2\nc,3\nTotal,6\n")
    assert found["x"] == [1, 2, 3]
    assert [notice.code for notice in report.warnings] == ["footer_skipped"]


def test_a_row_of_units_is_left_out_with_a_warning(upload):
    found, report = upload("x,y\nm,kg\n1,2\n3,4\n")
    assert found == {"x": [1, 3], "y": [2, 4]}
    assert [notice.code for notice in report.warnings] == ["units_skipped"]


def test_short_rows_are_padded_with_a_warning(upload):
    found, report = upload("x,y,z\n1,2,3\n4,5\n6,7,8\n")
    assert found["z"] == [3, None, 8]
    assert "Line 3" in report.warnings[0].message


def test_repeated_names_are_numbered(upload):
    found, report = upload("x,x,x_2\n1,2,3\n")
    assert found == {"x": [1], "x_3": [2], "x_2": [3]}
    assert report.warnings[0].code == "repeated_name"


def test_one_column_of_decimal_commas_is_not_split(upload):
    assert upload("x\n1,5\n2,25\n")[0] == {"x": [1.5, 2.25]}


def test_years_can_be_column_names(upload):
    assert list(upload("land,2019,2020\na,1.5,2\nb,3,7\n")[0]) == ["land", "2019", "2020"]


@pytest.mark.parametrize(
    ("body", "code", "remedy", "options", "expected"),
    [
        ("1.5,2\n3,4\n", "no_header", "header_row", {"header_row": 0}, {"column_1": [1.5, 3], "column_2": [2, 4]}),
        ("x;y\n1,234;5\n", "ambiguous_number", "decimal", {"decimal": ","}, {"x": [1.234], "y": [5]}),
        ("x;y\n1.234;5\n", "ambiguous_number", "decimal", {"decimal": ","}, {"x": [1234], "y": [5]}),
        ("d\n01/02/2024\n", "ambiguous_date", "day_first", {"day_first": True}, {"d": [datetime(2024, 2, 1)]}),
        ("g\nМосква\n".encode("cp1251"), "unknown_encoding", "encoding", {"encoding": "cp1251"}, {"g": ["Москва"]}),
    ],
)
def test_ambiguity_names_the_parameter_that_settles_it(upload, body, code, remedy, options, expected):
    with pytest.raises(InputError, match=remedy) as caught:
        upload(body)
    assert caught.value.code == code
    assert upload(body, **options)[0] == expected


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("", "no text"),
        ("x,y\n", "no rows"),
        ("x,y\n1,2\n3,4,5\n6,7\n", "Line 3 has 3 values"),
        ('x,g\n1,a\n2,"b\n3,c\n', "Line 3 opens a quote"),
        ('x,g\n1,"a\n2,b\n3,"c\n4,d\n', "Line 2 opens a quote"),
        ("g\né\nü\n".encode() + b"\xe9\n", "Line 4 is not valid utf-8"),
        (bytes(range(256)) * 4, "binary data"),
        (b"PAR1\x15\x04 cut short", "damaged"),
        (b"ARROW1\0\0 cut short", "damaged"),
        (b"%PDF-1.7\n", "PDF"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(upload, body, cause):
    with pytest.raises(InputError, match=cause):
        upload(body)


ROWS = st.lists(
    st.tuples(
        st.none() | st.floats(allow_nan=False, allow_infinity=False),
        st.text('ab ,;|"\né', max_size=6).map(lambda text: f"a{text}z"),
        st.datetimes(datetime(1900, 1, 1), datetime(2100, 1, 1)).map(lambda moment: moment.replace(microsecond=0)),
    ),
    max_size=12,
)


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    rows=ROWS,
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    missing=st.sampled_from(["", "NA", "#N/A", "null"]),
    dates=st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%b %d, %Y %H:%M:%S"]),
    title=st.sampled_from(["", "Results\n\n"]),
)
def test_a_table_written_in_any_form_reads_back_the_same(
    upload, rows, delimiter, decimal, encoding, line_end, quoting, missing, dates, title
):
    rows = [*rows, (0.5, "plain", datetime(2024, 1, 31))]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end, quoting=quoting)
    writer.writerow(["x", "g", "when"])
    for x, level, when in rows:
        writer.writerow([missing if x is None else repr(x).replace(".", decimal), level, when.strftime(dates)])
    found, _ = upload((title + text.getvalue()).encode(encoding))
    assert list(found) == ["x", "g", "when"]
    assert list(zip(*found.values(), strict=True)) == rows

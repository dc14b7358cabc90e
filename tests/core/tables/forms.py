"""One table, written in every form that the reader takes."""

import csv
import gzip
import io
import json
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet


def delimited(rows, delimiter=",", decimal=".", dates="%Y-%m-%d %H:%M:%S"):
    def cell(value):
        if isinstance(value, float):
            return repr(value).replace(".", decimal)
        return value.strftime(dates) if hasattr(value, "strftime") else value

    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([list(rows[0]), *(map(cell, row.values()) for row in rows)])
    return text.getvalue()


def zipped(files):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return sink.getvalue()


def workbook(**sheets):
    book, sink = openpyxl.Workbook(), io.BytesIO()
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    book.save(sink)
    return sink.getvalue()


def _binary(write, rows):
    sink = io.BytesIO()
    write(pa.Table.from_pylist(rows), sink)
    return sink.getvalue()


def _json(value, **options):
    return json.dumps(value, default=str, **options).encode()


def _lines(rows):
    return b"".join(_json({name: value for name, value in row.items() if value is not None}) + b"\n" for row in rows)


def _cells(rows):
    return [list(rows[0]), *(list(row.values()) for row in rows)]


FORMS = {
    "csv": lambda rows: delimited(rows).encode(),
    "tsv in utf-16": lambda rows: delimited(rows, "\t").encode("utf-16"),
    "european": lambda rows: ("sep=;\r\n" + delimited(rows, ";", ",", "%d.%m.%Y %H:%M:%S")).encode("cp1252"),
    "parquet": lambda rows: _binary(pyarrow.parquet.write_table, rows),
    "arrow": lambda rows: _binary(pyarrow.feather.write_feather, rows),
    "json records": lambda rows: _json(rows, indent=1),
    "json with a mark": lambda rows: b"\xef\xbb\xbf" + _json(rows, ensure_ascii=False),
    "json lines": _lines,
    "gzip": lambda rows: gzip.compress(delimited(rows).encode()),
    "gzipped json lines": lambda rows: gzip.compress(_lines(rows)),
    "zip": lambda rows: zipped({"folder/a.csv": delimited(rows), "__MACOSX/folder/._a.csv": "x", ".DS_Store": "x"}),
    "xlsx": lambda rows: workbook(data=_cells(rows)),
    "xlsx with a title": lambda rows: workbook(
        data=[[], [None, "Results"], [], *([None, *row] for row in _cells(rows))]
    ),
}

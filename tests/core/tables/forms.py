"""One table, written in every form that the reader takes."""

import csv
import gzip
import io
import json
import zipfile
from datetime import datetime, time, timedelta
from xml.sax.saxutils import escape

import openpyxl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import xlwt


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


def xls(**sheets):
    book, sink = xlwt.Workbook(), io.BytesIO()
    formats = {datetime: "yyyy-mm-dd hh:mm:ss", time: "hh:mm:ss", timedelta: "[h]:mm:ss"}
    styles = {kind: xlwt.easyxf(num_format_str=text) for kind, text in formats.items()}
    for name, lines in sheets.items():
        sheet = book.add_sheet(name)
        for row, line in enumerate(lines):
            for column, cell in enumerate(line):
                value = cell / timedelta(1) if isinstance(cell, timedelta) else cell
                sheet.write(row, column, value, styles.get(type(cell), xlwt.Style.default_style))
    book.save(sink)
    return sink.getvalue()


def _ods_cell(cell):
    if cell is None:
        return "<table:table-cell/>"
    if isinstance(cell, str):
        lines = "".join(f"<text:p>{escape(line)}</text:p>" for line in cell.split("\n"))
        return f'<table:table-cell office:value-type="string">{lines}</table:table-cell>'
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell // timedelta(seconds=1), 60)
        value = f'"time" office:time-value="PT{minutes // 60:02}H{minutes % 60:02}M{seconds:02}S"'
    elif isinstance(cell, datetime):
        value = f'"date" office:date-value="{cell.isoformat()}"'
    elif isinstance(cell, bool):
        value = f'"boolean" office:boolean-value="{str(cell).lower()}"'
    else:
        value = f'"float" office:value="{cell!r}"'
    return f"<table:table-cell office:value-type={value}/>"


def ods(repeats=1, **sheets):
    """Like LibreOffice, it fills each sheet up with empty cells."""
    filler = '<table:table-cell table:number-columns-repeated="1000"/>'
    tables = ""
    for name, lines in sheets.items():
        rows = [(repeats, "".join(map(_ods_cell, line))) for line in lines] + [(1_000_000, "")]
        tables += f'<table:table table:name="{name}">'
        for count, cells in rows:
            tables += f'<table:table-row table:number-rows-repeated="{count}">{cells}{filler}</table:table-row>'
        tables += "</table:table>"
    spaces = "".join(
        f' xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content{spaces}>{body}</office:document-content>",
        }
    )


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
    "xls": lambda rows: xls(data=_cells(rows)),
    "ods": lambda rows: ods(data=_cells(rows)),
    "xlsx with a title": lambda rows: workbook(
        data=[[], [None, "Results"], [], *([None, *row] for row in _cells(rows))]
    ),
}

"""A sheet of an xlsx workbook. It is written out as text, so that titles, headers and types are found as in CSV."""

import csv
import re
import zipfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import IO

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ssanova.errors import InputError, LimitError, Notice
from ssanova.limits import Limits
from ssanova.tables.names import match_column
from ssanova.tables.options import ParseOptions
from ssanova.tables.report import ParseReport
from ssanova.tables.sources.base import Source
from ssanova.tables.sources.compressed import damage_named, require_deflate
from ssanova.tables.sources.delimited import DelimitedSource
from ssanova.tables.text.marks import quoted

_FILLED_CELL = re.compile(rb"""\sr=["']([A-Za-z]{1,3})(\d{1,10})["'][^<>]*(?<!/)>""")
_COMMA_NUMBER = re.compile(r"[^\w,]*[\d. ]+,[\d,.]+\W*")
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_BYTES_A_CELL = 32


def is_workbook(path: Path) -> bool:
    with damage_named("zip or xlsx"), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def open_workbook(path: Path, text: Path, options: ParseOptions, keep_rows: bool, limits: Limits) -> Source:
    _require_room(path, limits)
    try:
        with path.open("rb") as file:
            sheet, notices = _choose(CalamineWorkbook.from_filelike(file), options.sheet)
    except CalamineError as error:
        raise InputError("damaged_file", f"The workbook cannot be read ({str(error)[:200]}). Save it again.") from None
    with text.open("w", encoding="utf-8", newline="") as file:
        decimal = options.decimal or "."
        commas = options.decimal is None and any(
            isinstance(cell, str) and _COMMA_NUMBER.fullmatch(cell) for row in sheet.iter_rows() for cell in row
        )
        csv.writer(file).writerows([_as_text(cell, decimal, commas) for cell in row] for row in sheet.iter_rows())
    source = DelimitedSource(text, options.model_copy(update={"delimiter": ","}), keep_rows, "utf-8", notices)
    source.parse = replace(
        ParseReport("xlsx", delimiter="," if keep_rows else None), header_row=source.parse.header_row, sheet=sheet.name
    )
    return source


def _choose(workbook: CalamineWorkbook, wanted: str | None) -> tuple[CalamineSheet, list[Notice]]:
    sheets = [one for one in workbook.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
    names = [one.name for one in sheets]
    if wanted is not None:
        name = match_column(wanted, names)
        if name is None and wanted.isdecimal() and len(wanted) < 6 and 0 < int(wanted) <= len(names):
            name = names[int(wanted) - 1]
        if name is None:
            message = f"There is no sheet {quoted(wanted)}. The sheets are {', '.join(map(quoted, names[:20]))}."
            raise InputError("unknown_sheet", message)
        names = [name]
    else:
        names = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]
    filled = (sheet for sheet in map(workbook.get_sheet_by_name, names) if sheet.start is not None)
    first, second = next(filled, None), next(filled, None)
    if first is None:
        raise InputError("empty_table", "The workbook has no values" + (" on that sheet." if wanted else "."))
    if second is None:
        return first, []
    message = (
        f"The sheet {quoted(first.name)} is read, and others such as {quoted(second.name)} are not. "
        "Set sheet to choose."
    )
    return first, [Notice("sheet_assumed", message)]


def _as_text(cell: object, decimal: str, commas: bool) -> str:
    if isinstance(cell, timedelta):
        cell = cell.total_seconds()
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer() and abs(cell) < 1e17:
        return str(int(cell))
    # Beside text that has decimal commas, 1.234 would be taken for a thousand and more.
    text = repr(cell)
    return (text + "0" if commas and _LIKE_THOUSANDS.fullmatch(text) else text).replace(".", decimal)


def _require_room(path: Path, limits: Limits) -> None:
    """A sheet is held in memory as the whole rectangle around its values, however few they are."""
    with damage_named("xlsx"), zipfile.ZipFile(path) as archive:
        require_deflate(archive)
        limits.require_size(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            needed = member.file_size if "sharedStrings" in member.filename else 0
            if not needed and member.filename.lower().endswith(".xml"):
                with archive.open(member) as xml:
                    needed = _BYTES_A_CELL * _cells_around_values(xml)
            if needed > limits.batch_bytes:
                raise LimitError(
                    "batch_too_large",
                    f"A sheet of the workbook needs {needed:,} bytes of memory, and the limit on a batch is "
                    f"{limits.batch_bytes:,}. Delete any stray cell far from the table, or save it as CSV.",
                )


def _cells_around_values(xml: IO[bytes]) -> int:
    height, width, tail = 0, 0, b""
    while block := xml.read(1 << 18):
        if cells := _FILLED_CELL.findall(tail + block):
            letters, rows = zip(*cells, strict=True)
            height = max(height, *map(int, rows))
            width = max(width, *map(_column_number, set(letters)))
        tail = block[-256:]
    return height * width


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))

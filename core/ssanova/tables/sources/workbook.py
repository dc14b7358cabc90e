"""A sheet of a workbook. It is written out as text, so that titles, headers and types are found as in CSV."""

import csv
import re
import zipfile
from collections.abc import Collection
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from ssanova.limits import Limits
from ssanova.tables.options import ParseOptions
from ssanova.tables.report import Format, ParseReport
from ssanova.tables.sources.base import Source, unsupported
from ssanova.tables.sources.compressed import ZIP, damage_named
from ssanova.tables.sources.delimited import DelimitedSource
from ssanova.tables.sources.sheets import choose_sheet
from ssanova.tables.sources.workbook_sizes import damaged_workbook, require_room
from ssanova.tables.values import EXACT_INTEGERS

_OFFICE_CONTAINER = b"\xd0\xcf\x11\xe0"
_COMMA_NUMBER = re.compile(r"[^\w,]*[\d. ]+,[\d,.]+\W*")
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def workbook_format(path: Path, head: bytes) -> Format | None:
    if not head.startswith(ZIP):
        return "xls" if head.startswith(_OFFICE_CONTAINER) else None
    with damage_named("zip or xlsx"), zipfile.ZipFile(path) as archive:
        names = set(archive.namelist())
    if "xl/workbook.bin" in names:
        raise unsupported("an xlsb workbook")
    return "xlsx" if "xl/workbook.xml" in names else "ods" if {"mimetype", "content.xml"} <= names else None


def open_workbook(
    path: Path, kind: Format, text: Path, options: ParseOptions, expected: Collection[str] | None, limits: Limits
) -> Source:
    require_room(path, kind, limits)
    try:
        with path.open("rb") as file:
            sheet, notices = choose_sheet(CalamineWorkbook.from_filelike(file), options.sheet, expected or ())
    except BaseException as error:
        # A panic of Rust code is no `Exception`, and its class cannot be imported.
        if isinstance(error, CalamineError) or type(error).__name__ == "PanicException":
            raise damaged_workbook(error) from None
        raise
    with text.open("w", encoding="utf-8", newline="") as file:
        decimal = options.decimal or "."
        commas = options.decimal is None and any(
            isinstance(cell, str) and _COMMA_NUMBER.fullmatch(cell) for row in sheet.iter_rows() for cell in row
        )
        csv.writer(file).writerows([_as_text(cell, decimal, commas) for cell in row] for row in sheet.iter_rows())
    keep_rows = expected is not None
    source = DelimitedSource(text, options.model_copy(update={"delimiter": ","}), keep_rows, "utf-8", notices)
    source.parse = replace(
        ParseReport(kind, delimiter="," if keep_rows else None), header_row=source.parse.header_row, sheet=sheet.name
    )
    return source


def _as_text(cell: object, decimal: str, commas: bool) -> str:
    if isinstance(cell, timedelta):
        # With its days, it cannot be taken for a time of day.
        return f"{cell.days} days {cell - timedelta(cell.days)}"
    if not isinstance(cell, float):
        return str(cell)
    if abs(cell) >= EXACT_INTEGERS:
        return np.format_float_scientific(cell, trim="-").replace(".", decimal)
    if cell.is_integer():
        return str(int(cell))
    # Beside text that has decimal commas, 1.234 would be taken for a thousand and more.
    text = repr(cell)
    return (text + "0" if commas and _LIKE_THOUSANDS.fullmatch(text) else text).replace(".", decimal)

"""Which of a workbook's sheets holds the table."""

import re
from collections.abc import Collection
from itertools import groupby, islice

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ssanova.errors import InputError, Notice
from ssanova.tables.names import match_column, name_key
from ssanova.tables.sources.dialect import is_quantity
from ssanova.tables.text.marks import SPACES, is_missing, quoted

_SAMPLE_ROWS = 200
# Notes seldom have as many values one below the other, or as many lines without a sentence.
_MANY_ROWS = 20
_ABOUT = re.compile(
    r"read.?me|\b(?:notes?|about|info(?:rmation)?|contents|cover|meta.?data|instructions|legend|dictionary|codebook)\b",
    re.IGNORECASE,
).search


def choose_sheet(
    workbook: CalamineWorkbook, wanted: str | None, expected: Collection[str]
) -> tuple[CalamineSheet, list[Notice]]:
    """The `wanted` sheet, else the first that holds a table, else the first with values."""
    sheets = [one for one in workbook.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None:
        names = [_named(wanted, [one.name for one in sheets])]
    else:
        names = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]
    chosen, filled = None, []
    for sheet in map(workbook.get_sheet_by_name, names):
        if sheet.start is not None:
            filled.append(sheet.name)
            if chosen is None and (len(names) == 1 or _holds_table(sheet, expected)):
                chosen = sheet
            if chosen is not None and len(filled) > 1:
                break
    if not filled:
        raise InputError("empty_table", "The workbook has no values" + (" on that sheet." if wanted else "."))
    if chosen is None:
        chosen = workbook.get_sheet_by_name(filled[0])
    filled.remove(chosen.name)
    if not filled:
        return chosen, []
    message = (
        f"The sheet {quoted(chosen.name)} is read, and others such as {quoted(filled[0])} are not. Set sheet to choose."
    )
    return chosen, [Notice("sheet_assumed", message)]


def _named(wanted: str, names: list[str]) -> str:
    name = match_column(wanted, names)
    if name is None and wanted.isdecimal() and len(wanted) < 6 and 0 < int(wanted) <= len(names):
        name = names[int(wanted) - 1]
    if name is None:
        message = f"There is no sheet {quoted(wanted)}. The sheets are {', '.join(map(quoted, names[:20]))}."
        raise InputError("unknown_sheet", message)
    return name


def _holds_table(sheet: CalamineSheet, expected: Collection[str]) -> bool:
    """A read-me has sentences, or labels with a value or two beside them. A table has columns of values."""
    lines = ([str(cell).strip(SPACES) for cell in row] for row in sheet.iter_rows())
    rows = list(islice(filter(any, lines), _SAMPLE_ROWS))
    if len(rows) < 2:
        return _has_header(rows, expected)
    runs = sorted(map(_longest_run, zip(*rows, strict=True)), reverse=True)
    if runs[0] >= _MANY_ROWS or (len(runs) > 1 and runs[1] >= 3):
        return True
    if _ABOUT(sheet.name.replace("_", " ")):
        return False
    if _has_header(rows, expected):
        return True
    wordy = sum(any(len(cell.split()) > 3 for cell in row) for row in rows)
    if len(rows) >= _MANY_ROWS and 10 * wordy < len(rows):
        return True
    return runs[0] >= min(len(rows) - 1, max(3, len(rows) / 2)) and 2 * wordy < len(rows)


def _has_header(rows: list[list[str]], expected: Collection[str]) -> bool:
    """Whether the first of the fullest rows names an expected column."""
    header = max(rows, key=lambda row: sum(map(bool, row)), default=[])
    return not set(map(name_key, expected)).isdisjoint(map(name_key, header))


def _longest_run(cells: tuple[str, ...]) -> int:
    marks = (is_quantity(cell) for cell in cells if not is_missing(cell))
    return max((len(list(run)) for is_value, run in groupby(marks) if is_value), default=0)

"""Finding the delimiter and the header from the start of a text file."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from ssanova.errors import InputError
from ssanova.tables.names import clean_name
from ssanova.tables.options import ParseOptions
from ssanova.tables.sources.base import unsupported
from ssanova.tables.text.dates import parse_date
from ssanova.tables.text.durations import parse_duration
from ssanova.tables.text.marks import SPACES, is_missing, quoted
from ssanova.tables.text.numbers import readings

# The delimiter of a file with one column: the unit separator, which text does not hold.
NO_DELIMITER = "\x1f"

# A tie goes to the earlier, since commas also stand inside numbers and sentences.
_DELIMITERS = "\t;|,"
_SAMPLE_ROWS = 200
_BODY_ROWS = 20
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_MARKUP = re.compile(r"\s*<(?:\?xml|!doctype|html|table)", re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """`header_row` is the header's first line, from 1, or 0 for none. The rows begin after `skipped` lines."""

    delimiter: str
    labels: list[str]
    header_row: int
    skipped: int
    title: str | None = None
    units_line: int | None = None


@dataclass(frozen=True)
class _Row:
    first_line: int
    last_line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(("# ", "//", "##")) or (self.cells[0].startswith("#") and self.filled == 1)


def detect_dialect(text: str, options: ParseOptions) -> Dialect:
    """The dialect of a file that begins with these whole lines."""
    if _MARKUP.match(text):
        raise unsupported("HTML or XML")
    delimiter, offset = options.delimiter, 0
    if (declared := _SEP_LINE.match(text)) and declared[1].isascii() and declared[1] != '"':
        delimiter, text, offset = delimiter or declared[1], text[declared.end() :], 1
    if options.header_row and options.header_row > offset + 1:
        text, offset = "\n".join(text.split("\n")[options.header_row - 1 - offset :]), options.header_row - 1
    delimiter = delimiter or _detect_delimiter(text)
    rows = _rows(text, delimiter, offset)
    if not rows:
        where = f" at line {options.header_row} or after it. Check header_row" if options.header_row else ""
        raise InputError("empty_table", f"The file has no text{where}.")
    if options.header_row == 0:
        return Dialect(delimiter, [""] * _width(rows), 0, offset)
    position = 0 if options.header_row else _find_header(rows)
    header = rows[position]
    labels = _labels(header, rows[position + 1 :])
    title = next(cell for cell in rows[0].cells if cell) if position else None
    return Dialect(delimiter, labels, header.first_line, header.last_line, title, _units_line(rows[position:]))


def _rows(text: str, delimiter: str, offset: int = 0) -> list[_Row]:
    """The first rows that are not empty."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[_Row] = []
    line = offset
    try:
        for cells in reader:
            row = _Row(line + 1, offset + reader.line_num, [cell.strip(SPACES) for cell in cells])
            line = row.last_line
            if row.filled:
                rows.append(row)
            if len(rows) == _SAMPLE_ROWS:
                break
    except csv.Error as error:
        if not rows:
            raise InputError("malformed_text", f"Line {line + 1} is not a row of a table: {error}.") from None
    return rows


def _width(rows: list[_Row]) -> int:
    """The usual number of cells, the larger in a tie."""
    counts = Counter(len(row.cells) for row in [row for row in rows if not row.is_comment] or rows)
    return max(counts, key=lambda width: (counts[width], width))


def _detect_delimiter(text: str) -> str:
    lines = _rows(text, NO_DELIMITER)
    if len(lines) > 1 and not set(lines[0].cells[0]) & set(_DELIMITERS):
        values = [line.cells[0] for line in lines[1:]]
        if all(is_quantity(value) or is_missing(value) for value in values):
            return NO_DELIMITER  # Its commas and spaces are inside the values.
    scores = {}
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter) if delimiter in text else []
        if rows and (width := _width(rows)) > 1:
            # A row of another width still counts for something, since rows may be ragged.
            scores[delimiter] = sum((len(row.cells) > 1) * (4 + (len(row.cells) == width)) for row in rows)
    if scores:
        return max(scores, key=scores.__getitem__)
    rows = _rows(text, " ")[-_BODY_ROWS:]
    spaced = len(rows) > 1 and len({row.filled for row in rows[1:]}) == 1 and rows[-1].filled > 1
    if spaced and not _is_value(lines[-1].cells[0]) and 2 * sum(map(_is_value, rows[-1].cells)) >= rows[-1].filled:
        return " "
    return NO_DELIMITER


def _is_value(cell: str) -> bool:
    return readings(cell) is not None or parse_date(cell, True) is not None or parse_date(cell, False) is not None


def is_quantity(cell: str) -> bool:
    """A number, a date or a duration. The last says nothing of a header, since columns have names like 24h."""
    return _is_value(cell) or parse_duration(cell, None) is not None


def _body(rows: list[_Row]) -> tuple[list[_Row], list[int]]:
    """Some rows from well below the header, and the columns in which they hold numbers or dates."""
    width = _width(rows)
    body = [row for row in rows[1:] if len(row.cells) == width]
    # Notes may stand below the table.
    fullest = max((row.filled for row in body), default=0)
    while body and body[-1].filled < min(fullest, 3) and not any(map(is_quantity, body[-1].cells)):
        body.pop()
    body = body[-_BODY_ROWS:]
    return body, [index for index in range(width) if 2 * sum(_is_value(row.cells[index]) for row in body) > len(body)]


def _units_line(rows: list[_Row]) -> int | None:
    """The line under the header, if it has words over several columns of values, and no value at all."""
    if len(rows) < 4 or any(map(_is_value, rows[1].cells)):
        return None
    words = [cell for index in _body(rows)[1] for cell in rows[1].cells[index : index + 1] if not is_missing(cell)]
    return rows[1].last_line if len(words) > 1 else None


def _find_header(rows: list[_Row]) -> int:
    """The fullest row above the first row of values. Titles and notes are less full, or further up."""
    width = _width(rows)
    body, typed = _body(rows)
    n_used = sum(any(row.cells[index] for row in body) for index in range(width)) if body else width

    def names(row: _Row) -> int:
        unnamed_index = len(row.cells) > 1 and not row.cells[0] and bool(row.cells[1])
        return min(row.filled + (unnamed_index or len(row.cells) == width - 1 == row.filled), n_used)

    def holds_values(row: _Row) -> bool:
        cells = [row.cells[index] for index in typed if index < len(row.cells) and row.cells[index]]
        return 2 * sum(_is_value(cell) or is_missing(cell) for cell in cells) > len(cells)

    full = [position for position, row in enumerate(rows) if 2 * names(row) > n_used] or [0]
    first_values = next((position for position in full if holds_values(rows[position])), None)
    above = [position for position in full if first_values is None or position < first_values]
    above = [position for position in above if not rows[position].is_comment] or above[-1:]
    if first_values is None:
        return next((position for position in above if rows[position].filled > 1 or width == 1), above[0])
    if not above:
        sparse = [position for position in range(first_values) if rows[position].filled > 1]
        if sparse and not holds_values(rows[sparse[-1]]):
            return sparse[-1]
        _check_is_header(rows[first_values], typed)
        return first_values
    fullness = {position: (names(rows[position]), rows[position].filled > 1) for position in above}
    fullest = [position for position in above if fullness[position] == max(fullness.values())]
    if n_used == 1:
        return fullest[-1]
    after_gap = [at for at in fullest if at and rows[at].first_line > rows[at - 1].last_line + 1]
    return after_gap[-1] if after_gap else fullest[0]


def _check_is_header(row: _Row, typed: list[int]) -> None:
    """Numbers make a header if they count up evenly, as years and pandas' default names do."""
    cells = [row.cells[index] for index in typed if index < len(row.cells) and row.cells[index]]
    if not all(_is_value(cell) or is_missing(cell) for cell in cells):
        return
    if len(cells) > 1 and all(cell.isascii() and cell.isdigit() and len(cell) < 5 for cell in cells):
        numbers = [int(cell) for cell in cells]
        if {b - a for a, b in pairwise(numbers)} == {1} and (numbers[0] == 0 or 1800 < numbers[0] < 2200):
            return
    message = (
        f"Line {row.first_line} holds values such as {quoted(cells[0])} where the column names should be. Set "
        f"header_row to {row.first_line} if they are names, or to 0 to call the columns column_1, column_2 and so on."
    )
    raise InputError("no_header", message)


def _labels(header: _Row, body: list[_Row]) -> list[str]:
    """A label for each cell of a row, empty where the header gives none."""
    labels = [clean_name(cell) for cell in header.cells]
    if len(labels) > 1:
        labels[0] = labels[0].removeprefix("# ")
    width = _width(body) if body else len(labels)
    if width == len(labels) + 1 and labels[-1]:
        rows = [row for row in body if len(row.cells) == width]
        if any(row.cells[-1] for row in rows):
            # R's write.table gives the row names no cell in the header. They are distinct, and on every row.
            is_index = len({row.cells[0] for row in rows}) == len(body) and _are_row_names(rows)
            return ["", *labels] if is_index else labels
    if width > len(labels) and not any(cell for row in body for cell in row.cells[len(labels) :]):
        return labels + [""] * (width - len(labels))
    while len(labels) > width and not labels[-1]:
        labels.pop()
    return labels


def _are_row_names(rows: list[_Row]) -> bool:
    names = [row.cells[0] for row in rows]
    if all(name.isascii() and name.isdigit() and len(name) < 12 for name in names):
        return all(int(a) < int(b) for a, b in pairwise(names))
    return not any(map(_is_value, names))

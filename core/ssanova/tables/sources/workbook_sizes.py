"""The memory that a workbook needs, found before it is loaded.

A sheet is held as the whole rectangle around its values, however few they are.
"""

import re
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO
from xml.parsers import expat

from ssanova.errors import InputError, LimitError
from ssanova.limits import Limits
from ssanova.tables.report import Format
from ssanova.tables.sources.base import unsupported
from ssanova.tables.sources.compressed import damage_named, require_deflate

_FILLED_CELL = re.compile(rb"""\sr=["']([A-Za-z]{1,3})(\d{1,10})["'][^<>]*(?<!/)>""")
_BYTES_A_CELL = 32
# The records of [MS-XLS]. A cell's begins with its row and column, and a run has six bytes for each further cell.
_XLS_BEGIN, _XLS_DIMENSIONS, _XLS_RUN, _XLS_PASSWORD = 0x0809, 0x0200, 0x00BD, 0x002F
_XLS_CELLS = frozenset({0x0006, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E, _XLS_RUN})


def require_room(path: Path, kind: Format, limits: Limits) -> None:
    try:
        needed = _xls_bytes(path) if kind == "xls" else _zipped_bytes(path, kind, limits)
    except InputError:
        raise
    except (expat.ExpatError, struct.error, ValueError, IndexError, OverflowError) as error:
        raise damaged_workbook(error) from None
    if needed > limits.batch_bytes:
        raise LimitError(
            "batch_too_large",
            f"A sheet of the workbook needs {needed:,} bytes of memory, and the limit on a batch is "
            f"{limits.batch_bytes:,}. Delete any stray cell far from the table, or save it as CSV.",
        )


def damaged_workbook(error: BaseException) -> InputError:
    return InputError("damaged_file", f"The workbook cannot be read ({str(error)[:200]}). Save it again.")


def _zipped_bytes(path: Path, kind: Format, limits: Limits) -> int:
    with damage_named(kind), zipfile.ZipFile(path) as archive:
        require_deflate(archive)
        limits.require_size(sum(member.file_size for member in archive.infolist()))
        needed = 0
        for member in archive.infolist():
            if "sharedStrings" in member.filename:
                needed = max(needed, member.file_size)
            elif kind == "xlsx" and member.filename.lower().endswith(".xml"):
                with archive.open(member) as xml:
                    needed = max(needed, _BYTES_A_CELL * _cells_around_values(xml))
            elif kind == "ods" and member.filename.lower() == "content.xml":
                with archive.open(member) as xml:
                    needed = max(needed, _OdsSize(xml).needed)
        return needed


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


class _OdsSize:
    """All its sheets are loaded at once, and a row, a cell or a space may be repeated any number of times."""

    def __init__(self, xml: IO[bytes]) -> None:
        self.needed = self._row = self._rows = self._column = self._columns = self._height = self._width = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, lambda text: self._text(len(text))
        parser.ParseFile(xml)
        self._end_sheet()

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._end_sheet()
        elif tag == "table:table-row":
            self._rows = abs(int(attributes.get("table:number-rows-repeated", 1)))
            self._row, self._column = self._row + self._rows, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._columns = abs(int(attributes.get("table:number-columns-repeated", 1)))
            self._column += self._columns
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                self._height, self._width = self._row, max(self._width, self._column)
                self._text(len(attributes.get("office:string-value", "") + attributes.get("table:formula", "")))
        elif tag == "text:s":
            self._text(abs(int(attributes.get("text:c", 1))))

    def _text(self, size: int) -> None:
        self.needed += size * self._rows * self._columns

    def _end_sheet(self) -> None:
        self.needed += _BYTES_A_CELL * self._height * self._width
        self._row = self._height = self._width = 0


def _xls_bytes(path: Path) -> int:
    """All its sheets are loaded at once."""
    cells = height = width = 0
    for kind, record in _xls_records(_xls_stream(path)):
        if kind == _XLS_PASSWORD:
            raise unsupported("a workbook with a password")
        if kind == _XLS_BEGIN:
            cells, height, width = cells + height * width, 0, 0
        elif kind == _XLS_DIMENSIONS:
            _, rows, _, columns = struct.unpack_from("<IIHH" if len(record) > 10 else "<HHHH", record)
            height, width = max(height, rows), max(width, columns)
        elif kind in _XLS_CELLS:
            row, column = struct.unpack_from("<HH", record)
            height, width = max(height, row + 1), max(width, column + (len(record) // 6 if kind == _XLS_RUN else 1))
    return _BYTES_A_CELL * (cells + height * width)


def _xls_stream(path: Path) -> bytes:
    import olefile

    try:
        with olefile.OleFileIO(str(path)) as container:
            for name in filter(container.exists, ("Workbook", "Book")):
                if container.get_size(name) > path.stat().st_size:
                    raise ValueError("it is cut short")
                return bytes(container.openstream(name).read())
            locked = container.exists("EncryptedPackage")
    except (OSError, TypeError, RecursionError) as error:
        raise damaged_workbook(error) from None
    raise unsupported("a workbook with a password" if locked else "an Office document, but no workbook")


def _xls_records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size

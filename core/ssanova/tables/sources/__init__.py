"""The raw columns of each format, one format a file. A file's format is told from its bytes."""

from pathlib import Path

from ssanova.errors import InputError
from ssanova.limits import Limits
from ssanova.tables.options import ParseOptions
from ssanova.tables.sources.arrow import ArrowSource
from ssanova.tables.sources.base import Source, unsupported
from ssanova.tables.sources.delimited import DelimitedSource
from ssanova.tables.sources.parquet import ParquetSource

_UNSUPPORTED = {
    b"\x1f\x8b": "compressed with gzip",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"\xfd7zXZ": "compressed with xz",
    b"PK\x03\x04": "a zip archive or an xlsx workbook",
    b"\xd0\xcf\x11\xe0": "an xls workbook",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"SQLite format": "an SQLite database",
}


def open_file(path: Path, options: ParseOptions, keep_rows: bool = False, limits: Limits | None = None) -> Source:
    """The file's source. With `keep_rows`, no row of values is left out, so that replies stay in step with them."""
    source, limits = _by_format(path, options, keep_rows), limits or Limits()
    limits.require_columns(len(source.labels))
    limits.require_size(*source.expanded_sizes())
    return source


def _by_format(path: Path, options: ParseOptions, keep_rows: bool) -> Source:
    try:
        with path.open("rb") as file:
            head = file.read(16)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError("unreadable_file", f"Cannot read {str(path)!r}: {error.strerror}.") from None
    for magic, description in _UNSUPPORTED.items():
        if head.startswith(magic):
            raise unsupported(description)
    if options.sheet is not None:
        raise InputError("no_sheets", "The file is not a workbook, so it has no sheets. Leave out sheet.")
    # A header may begin with PAR1 too, but Parquet goes on with a control character.
    if head.startswith(b"PAR1") and not head[4:].translate(None, b"\t\r\n").decode("latin-1").isprintable():
        return ParquetSource(path)
    if head.startswith((b"ARROW1\0\0", b"\xff\xff\xff\xff")):
        return ArrowSource(path, is_stream=head[0] == 0xFF)
    return DelimitedSource(path, options, keep_rows)

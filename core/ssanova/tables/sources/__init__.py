"""The raw columns of each format, one format a file. A file's format is told from its bytes."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from ssanova.errors import InputError
from ssanova.limits import Limits
from ssanova.tables.options import ParseOptions
from ssanova.tables.scratch import through_file
from ssanova.tables.sources.arrow import ArrowSource
from ssanova.tables.sources.base import Source, unsupported
from ssanova.tables.sources.compressed import GZIP, ZIP, unpack_gzip, unpack_zip
from ssanova.tables.sources.delimited import DelimitedSource
from ssanova.tables.sources.encoding import detect_encoding
from ssanova.tables.sources.json_records import JsonSource, is_json
from ssanova.tables.sources.parquet import open_parquet
from ssanova.tables.sources.workbook import open_workbook, workbook_format

_UNSUPPORTED = {
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY&SY": "compressed with bzip2",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"SQLite format": "an SQLite database",
}


def open_file(
    path: Path,
    options: ParseOptions,
    expected: Collection[str] | None = None,
    limits: Limits | None = None,
    scratch: Path | None = None,
) -> Source:
    """The file's source.

    `expected` names the columns that a prediction reads. Then no row of values is left out, so that replies stay in
    step with them.
    """
    limits = limits or Limits()
    source = _Opener(options, expected, limits, scratch).open(path)
    limits.require_columns(len(source.labels))
    limits.require_size(*source.expanded_sizes())
    return source


@dataclass(frozen=True)
class _Opener:
    options: ParseOptions
    expected: Collection[str] | None
    limits: Limits
    scratch: Path | None
    unpacked: bool = False

    def open(self, path: Path) -> Source:
        head = _head(path)
        for magic, description in _UNSUPPORTED.items():
            if head.startswith(magic):
                raise unsupported(description)
        if head[257:263] in (b"ustar\0", b"ustar "):
            raise unsupported("a tar archive")
        if kind := workbook_format(path, head):
            return through_file(
                self.scratch,
                lambda text: open_workbook(path, kind, text, self.options, self.expected, self.limits),
            )
        if head.startswith((GZIP, *ZIP)):
            return through_file(self.scratch, lambda inner: self._unpack(path, inner, head.startswith(GZIP)))
        if self.options.sheet is not None:
            raise InputError("no_sheets", "The file is not a workbook, so it has no sheets. Leave out sheet.")
        # A header may begin with PAR1 too, but Parquet goes on with a control character.
        if head.startswith(b"PAR1") and not head[4:16].translate(None, b"\t\r\n").decode("latin-1").isprintable():
            return open_parquet(path)
        if head.startswith((b"ARROW1\0\0", b"\xff\xff\xff\xff")):
            return ArrowSource(path, is_stream=head[0] == 0xFF)
        encoding, notices = (self.options.encoding, []) if self.options.encoding else detect_encoding(path)
        if is_json(path, encoding):
            return JsonSource(path, encoding, notices, self.limits, self.expected or ())
        return DelimitedSource(path, self.options, self.expected is not None, encoding, notices)

    def _unpack(self, path: Path, inner: Path, is_gzip: bool) -> Source:
        if self.unpacked:
            raise unsupported("an archive inside an archive")
        options = self.options
        if is_gzip:
            unpack_gzip(path, inner, self.limits)
        else:
            unpack_zip(path, inner, self.limits, options.sheet)
            options = options.model_copy(update={"sheet": None})
        source = replace(self, options=options, unpacked=True).open(inner)
        source.parse = replace(source.parse, compression="gzip" if is_gzip else "zip")
        return source


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(512)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError("unreadable_file", f"Cannot read {str(path)!r}: {error.strerror}.") from None

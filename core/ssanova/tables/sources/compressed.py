"""Files inside gzip and zip."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from ssanova.errors import InputError
from ssanova.limits import Limits
from ssanova.tables.text.marks import quoted

GZIP, ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")

_BLOCK = 1 << 20


@contextmanager
def damage_named(kind: str) -> Iterator[None]:
    try:
        yield
    # zipfile raises RuntimeError for a password, and NotImplementedError, one of its kind, for a rare method.
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeDecodeError) as error:
        message = f"The {kind} file cannot be unpacked ({str(error)[:200]}). Write or send it again."
        raise InputError("damaged_file", message) from None


def unpack_gzip(path: Path, target: Path, limits: Limits) -> None:
    with damage_named("gzip"), gzip.open(path) as packed:
        _copy(packed, target, limits)


def unpack_zip(path: Path, target: Path, limits: Limits, member: str | None) -> None:
    """The archive's one file, or the one named `member`. Its name is never used as a path."""
    with damage_named("zip"), zipfile.ZipFile(path) as archive:
        files = [one for one in archive.infolist() if not one.is_dir() and not _is_clutter(one.filename)]
        chosen = [one for one in files if member in (None, one.filename, PurePosixPath(one.filename).name)]
        if len(chosen) != 1:
            names = ", ".join(quoted(one.filename) for one in files[:10])
            cause = f"holds {len(files)} files: {names}. Set sheet to the one to read" if files else "holds no file"
            raise InputError("ambiguous_archive", f"The zip archive {cause}.")
        require_deflate(archive)
        limits.require_size(chosen[0].file_size)
        with archive.open(chosen[0]) as packed:
            _copy(packed, target, limits)


def require_deflate(archive: zipfile.ZipFile) -> None:
    """Python unpacks the other methods whole, however little is asked for."""
    if any(one.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for one in archive.infolist()):
        raise InputError("unsupported_format", "The zip archive uses an unsupported compression method. Use Deflate.")


def _is_clutter(name: str) -> bool:
    """What macOS and Windows add to an archive."""
    return name.startswith("__MACOSX/") or PurePosixPath(name).name.startswith((".", "Thumbs.db"))


def _copy(packed: IO[bytes] | gzip.GzipFile, target: Path, limits: Limits) -> None:
    with target.open("wb") as file:
        while block := packed.read(_BLOCK):
            limits.require_size(file.tell() + len(block))
            file.write(block)

"""Some row groups of one Parquet file: a small description, by which any machine that sees the file can read them."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from ssanova.errors import InputError
from ssanova.tables.locations import Location
from ssanova.tables.sources.base import damage_reported

# Each read of a bucket is a request.
_LOCAL_BUFFER, _REMOTE_BUFFER = 1 << 16, 1 << 22


@dataclass(frozen=True)
class ParquetFile:
    """`rows` has those of each of the `groups`. `stamp` changes with the file, and `shown` names it in errors.

    `constants` has the values of Hive's partition columns, which its path gives.
    """

    location: Location
    shown: str
    stamp: str
    groups: range
    rows: tuple[int, ...]
    constants: Mapping[str, str | None] = field(default_factory=dict)

    @classmethod
    def of(
        cls, location: Location, shown: str, info: fs.FileInfo | None = None
    ) -> tuple["ParquetFile", pq.FileMetaData]:
        with _opened(location, shown, info) as (_, metadata, stamp):
            rows = tuple(metadata.row_group(index).num_rows for index in range(metadata.num_row_groups))
        return cls(location, shown, stamp, range(len(rows)), rows), metadata

    def read(self, names: Sequence[str] | None, rows: int) -> Iterator[pa.RecordBatch]:
        buffer = _LOCAL_BUFFER if self.location.is_local else _REMOTE_BUFFER
        with _opened(self.location, self.shown, known=self.stamp) as (file, metadata, _):
            # Without these two settings Arrow holds whole row groups, or the whole file, in memory.
            reader = pq.ParquetFile(file, metadata=metadata, pre_buffer=False, buffer_size=buffer)
            batches = reader.iter_batches(rows, row_groups=list(self.groups), columns=names, use_threads=False)
            yield from (batch for batch in batches if batch.num_rows)


@contextmanager
def _opened(
    location: Location, shown: str, info: fs.FileInfo | None = None, known: str | None = None
) -> Iterator[tuple[pa.NativeFile, pq.FileMetaData, str]]:
    with damage_reported("Parquet", shown), location.asked():
        info = info or location.files.get_file_info(location.path)
        if known is not None and not info.is_file:
            message = (
                f"The file {location.name!r} is not there. Either it was removed during the fit, or a worker of the "
                "cluster cannot see it: each must have it under that path, or else read it from S3."
            )
            raise InputError("source_changed", message)
        with location.files.open_input_file(location.path) as file:
            footer = _footer(file)
            # A bucket gives milliseconds in a listing, and seconds for one file.
            modified = info.mtime_ns if location.is_local else info.mtime_ns // 10**9
            stamp = f"{file.size()}-{modified}-{hashlib.sha256(footer).hexdigest()[:32]}"
            if known not in (None, stamp):
                raise InputError("source_changed", f"The file {location.name!r} has changed since it was first read.")
            if not footer:
                message = (
                    f"The file {shown} is not Parquet, or is cut short, and only Parquet is read from a folder, a "
                    "bucket or a registered source. Convert it, or give a glob that leaves it out."
                )
                raise InputError("damaged_file", message) if shown else pa.ArrowInvalid("it has no footer")
            yield file, pq.read_metadata(pa.BufferReader(b"PAR1" + footer)), stamp


def _footer(file: pa.NativeFile) -> bytes:
    """The metadata, their length and the format's mark. Empty if the file does not end so."""
    size = file.size()
    end = file.read_at(8, size - 8) if size >= 12 else b""
    length = int.from_bytes(end[:4], "little") + 8
    return file.read_at(length, size - length) if end[4:] in (b"PAR1", b"PARE") and length <= size else b""

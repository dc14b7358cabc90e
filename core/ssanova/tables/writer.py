"""Canonical Parquet: each column in its `kept_type`, quick to read back, with each `Column` in the file's metadata."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ssanova.tables.base import Column
from ssanova.tables.sources.parquet import column_metadata

_GROUP_BYTES = 32 << 20


class CanonicalWriter:
    """Writes one row group on a thread of its own while the caller parses the next."""

    def __init__(self, path: Path, columns: Sequence[Column], types: Sequence[pa.DataType]) -> None:
        self._schema = pa.schema(zip((column.name for column in columns), types, strict=True))
        self._writer = pq.ParquetWriter(
            path,
            self._schema,
            compression="lz4",
            use_dictionary=[column.name for column in columns if column.type == "category"],
            write_statistics=False,
        )
        self._thread = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self._batches: list[pa.RecordBatch] = []
        self._size = 0

    def write(self, arrays: Sequence[pa.Array]) -> None:
        self._batches.append(pa.RecordBatch.from_arrays(list(arrays), schema=self._schema))
        self._size += self._batches[-1].get_total_buffer_size()
        if self._size >= _GROUP_BYTES:
            self._flush()

    def finish(self, columns: Sequence[Column]) -> None:
        """Complete the file. `columns` have the warnings, which are known only after the last row."""
        self._flush()
        self._wait()
        self._writer.add_key_value_metadata(column_metadata(columns))
        self._writer.close()

    def close(self) -> None:
        self._thread.shutdown()
        self._writer.close()

    def _flush(self) -> None:
        self._wait()
        if self._batches:
            self._writing = self._thread.submit(self._write_group, self._batches)
        self._batches, self._size = [], 0

    def _write_group(self, batches: list[pa.RecordBatch]) -> None:
        # With one dictionary for the group, Parquet keeps the levels encoded.
        self._writer.write_table(pa.Table.from_batches(batches).unify_dictionaries())

    def _wait(self) -> None:
        if self._writing is not None:
            self._writing.result()

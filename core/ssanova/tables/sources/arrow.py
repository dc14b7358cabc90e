"""Arrow IPC files (Feather) and streams."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from ssanova.tables.names import clean_name
from ssanova.tables.report import ParseReport
from ssanova.tables.sources.base import RawValues, Source, damage_reported, sliced
from ssanova.tables.sources.ipc_sizes import batch_sizes


class ArrowSource(Source):
    def __init__(self, path: Path, is_stream: bool) -> None:
        self._path, self._is_stream = path, is_stream
        with damage_reported("Arrow"), pa.OSFile(str(path)) as file:
            self._schema = (pa.ipc.open_stream if is_stream else pa.ipc.open_file)(file).schema
            self.labels = [clean_name(name) for name in self._schema.names]
        self.parse = ParseReport("arrow")

    def type(self, index: int) -> pa.DataType:
        return self._schema.field(index).type

    def expanded_sizes(self) -> tuple[int, int]:
        with damage_reported("Arrow"):
            sizes = list(batch_sizes(self._path, self._is_stream))
        return sum(sizes), max(sizes, default=0)

    def read(self, indices: Sequence[int], rows: int) -> Iterator[list[RawValues]]:
        return sliced(self._batches(indices), rows)

    def _batches(self, indices: Sequence[int]) -> Iterator[pa.RecordBatch]:
        wanted = sorted(set(indices))
        options = pa.ipc.IpcReadOptions(included_fields=wanted, use_threads=False)
        with damage_reported("Arrow"), pa.OSFile(str(self._path)) as file:
            if self._is_stream:
                batches = pa.ipc.open_stream(file, options=options)
            else:
                reader = pa.ipc.open_file(file, options=options)
                batches = map(reader.get_batch, range(reader.num_record_batches))
            for batch in batches:
                # The format is raw memory, and Arrow's kernels trust its offsets.
                batch.validate(full=True)
                yield batch.select([wanted.index(index) for index in indices])

"""Predictions as JSON, CSV, Parquet and Arrow."""

import itertools
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from ssanova import Notice, Prediction
from ssanova.arrays import Floats
from ssanova_service.errors import NotAcceptable

JSON = "application/json"
CSV = "text/csv"
# Values written in one call, which holds the GIL.
JSON_SLICE = 16_384


class _CsvWriter:
    def __init__(self, sink: IO[bytes], schema: pa.Schema) -> None:
        self._sink = sink
        sink.write(",".join(schema.names).encode() + b"\n")

    def write_batch(self, batch: pa.RecordBatch) -> None:
        buffer = pa.BufferOutputStream()
        pyarrow.csv.write_csv(batch, buffer, pyarrow.csv.WriteOptions(include_header=False))
        text = buffer.getvalue().to_pybytes()
        # A lone missing value would be a blank line, which readers skip, and every later row would shift.
        self._sink.write(re.sub(rb"(?m)^\n", b'""\n', text) if batch.column(0).null_count else text)

    def close(self) -> None:
        self._sink.flush()


def _parquet_writer(sink: IO[bytes], schema: pa.Schema) -> Any:
    # Predictions hardly repeat, so dictionaries and compression would only cost time.
    return pyarrow.parquet.ParquetWriter(sink, schema, use_dictionary=False, compression="none")


WRITERS: dict[str, Callable[[IO[bytes], pa.Schema], Any]] = {
    CSV: _CsvWriter,
    "application/vnd.apache.parquet": _parquet_writer,
    "application/x-parquet": _parquet_writer,
    "application/vnd.apache.arrow.stream": pa.ipc.new_stream,
    "application/vnd.apache.arrow.file": pa.ipc.new_file,
}
_WILDCARDS = {"*/*": JSON, "application/*": JSON, "text/*": CSV}


def negotiate(accept: str) -> str:
    """The media type that an `Accept` header likes best."""
    if accept in ("", "*/*", JSON):
        return JSON
    offers: list[tuple[float, bool, int, str]] = []
    for entry in accept.lower().split(","):
        name, weight = entry.partition(";")[0].strip(), re.search(r";\s*q=(\d*\.?\d+)", entry)
        quality = float(weight[1]) if weight else 1.0
        if quality > 0 and (name == JSON or name in WRITERS or name in _WILDCARDS):
            offers.append((quality, name not in _WILDCARDS, -len(offers), _WILDCARDS.get(name, name)))
    if not offers:
        raise NotAcceptable("not_acceptable", f"`Accept` must allow one of {', '.join([JSON, *WRITERS])}.")
    return max(offers)[-1]


def to_json(model_id: str, prediction: Prediction) -> bytes:
    """orjson writes NaN and infinity as null."""
    reply = {"model_id": model_id, **dict(_columns(prediction, "predictions")), "warnings": prediction.warnings}
    return orjson.dumps(reply, option=orjson.OPT_SERIALIZE_NUMPY)


def write_json(model_id: str, predictions: Iterable[Prediction], sink: IO[bytes], scratch: Path) -> tuple[Notice, ...]:
    """As `to_json`, in bounded memory: each list grows in a file of its own. The result is the warnings."""
    with ExitStack() as stack:
        lists: dict[str, IO[bytes]] = {}
        for batch in predictions:
            for name, values in _columns(batch, "predictions"):
                if name not in lists:
                    lists[name] = stack.enter_context(tempfile.SpooledTemporaryFile(1 << 22, dir=str(scratch)))
                for start in range(0, len(values), JSON_SLICE):
                    text = orjson.dumps(values[start : start + JSON_SLICE], option=orjson.OPT_SERIALIZE_NUMPY)
                    lists[name].write(b"," * (lists[name].tell() > 0) + text[1:-1])
        sink.write(b'{"model_id":' + orjson.dumps(model_id))
        for name, file in lists.items():
            sink.write(f',"{name}":['.encode())
            file.seek(0)
            shutil.copyfileobj(file, sink)
            sink.write(b"]")
    sink.write(b',"warnings":' + orjson.dumps(batch.warnings) + b"}")
    return batch.warnings


def write_table(predictions: Iterable[Prediction], media_type: str, sink: IO[bytes]) -> tuple[Notice, ...]:
    """Write batch by batch. The result is the warnings of all rows."""
    batches = iter(predictions)
    first = next(batches)
    schema = pa.schema([(name, pa.float64()) for name, _ in _columns(first, "prediction")])
    writer = WRITERS[media_type](sink, schema)
    try:
        for batch in itertools.chain([first], batches):
            arrays = [pa.array(values, mask=~np.isfinite(values)) for _, values in _columns(batch, "prediction")]
            writer.write_batch(pa.record_batch(arrays, schema=schema))
    finally:
        writer.close()
    return batch.warnings


def _columns(prediction: Prediction, first: str) -> Iterator[tuple[str, Floats]]:
    named = (first, prediction.values), ("se", prediction.se), ("lower", prediction.lower), ("upper", prediction.upper)
    return ((name, values) for name, values in named if values is not None)

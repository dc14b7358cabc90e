"""Predictions as JSON, CSV, Parquet and Arrow."""

import csv
import io
import itertools
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from ssanova import Notice, Prediction
from ssanova.runtime.arrays import Floats
from ssanova_service.errors import NotAcceptable

JSON = "application/json"
CSV = "text/csv"
# Values written in one call, which holds the GIL.
JSON_SLICE = 16_384


class _CsvWriter:
    def __init__(self, sink: IO[bytes], schema: pa.Schema) -> None:
        self._sink = sink
        header = io.StringIO()
        csv.writer(header, lineterminator="\n").writerow(schema.names)
        sink.write(header.getvalue().encode())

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
    return orjson.dumps({"model_id": model_id, **_fields(prediction)}, option=orjson.OPT_SERIALIZE_NUMPY)


def write_json(model_id: str, predictions: Iterable[Prediction], sink: IO[bytes], scratch: Path) -> tuple[Notice, ...]:
    """As `to_json`, in bounded memory: the lists wait in a file, in pieces. The result is the warnings."""
    pieces: defaultdict[tuple[str, str | None], list[tuple[int, int]]] = defaultdict(list)
    with tempfile.SpooledTemporaryFile(1 << 22, dir=str(scratch)) as waiting:
        for batch in predictions:
            for name, label, values in _lists(batch):
                for start in range(0, len(values), JSON_SLICE):
                    text = orjson.dumps(values[start : start + JSON_SLICE], option=orjson.OPT_SERIALIZE_NUMPY)
                    pieces[name, label].append((waiting.tell(), waiting.write(text[1:-1])))

        def write(value: object, name: str | None = None, label: str | None = None) -> None:
            if isinstance(value, dict):
                sink.write(b"{")
                for index, (key, inner) in enumerate(value.items()):
                    sink.write(b"," * (index > 0) + orjson.dumps(key) + b":")
                    write(inner, name or key, name and key)
                sink.write(b"}")
            elif isinstance(value, np.ndarray):
                sink.write(b"[")
                for index, (place, size) in enumerate(pieces[name or "", label]):
                    waiting.seek(place)
                    sink.write(b"," * (index > 0) + waiting.read(size))
                sink.write(b"]")
            else:
                sink.write(orjson.dumps(value))

        write({"model_id": model_id, **_fields(batch)})
    return batch.warnings


def write_table(predictions: Iterable[Prediction], media_type: str, sink: IO[bytes]) -> tuple[Notice, ...]:
    """Write batch by batch. The result is the warnings of all rows."""
    batches = iter(predictions)
    first = next(batches)
    schema = pa.schema([(name, pa.float64()) for name, _ in _columns(first)])
    writer = WRITERS[media_type](sink, schema)
    try:
        for batch in itertools.chain([first], batches):
            arrays = [pa.array(values, mask=~np.isfinite(values)) for _, values in _columns(batch)]
            writer.write_batch(pa.record_batch(arrays, schema=schema))
    finally:
        writer.close()
    return batch.warnings


def _fields(prediction: Prediction) -> dict[str, Any]:
    fields = {name: value for name, value in vars(prediction).items() if value is not None}
    return {"predictions": fields.pop("values"), **fields}


def _lists(prediction: Prediction) -> Iterator[tuple[str, str | None, Floats]]:
    """Each array, with its field's name and, in `terms` and `terms_se`, its label."""
    for name, value in _fields(prediction).items():
        if isinstance(value, np.ndarray):
            yield name, None, value
        elif isinstance(value, dict):
            yield from ((name, label, values) for label, values in value.items())


def _columns(prediction: Prediction) -> Iterator[tuple[str, Floats]]:
    """A label never comes first in a name, where a spreadsheet could take it for a formula."""
    for name, label, values in _lists(prediction):
        yield "prediction" if name == "predictions" else name if label is None else f"{name}.{label}", values
    if prediction.intercept is not None:
        yield "intercept", np.full(len(prediction.values), prediction.intercept)

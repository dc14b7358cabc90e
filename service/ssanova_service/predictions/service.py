"""From a request's rows to the reply's bytes."""

import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ssanova import Notice, Prediction
from ssanova.options import PredictOptions
from ssanova.tables import ParseOptions, Table, open_table
from ssanova_service.backend import Backend
from ssanova_service.datasets.service import open_dataset
from ssanova_service.models.cache import Loaded
from ssanova_service.predictions.formats import JSON, to_json, write_table
from ssanova_service.predictions.schemas import PredictRequest


@dataclass(frozen=True)
class TableReply:
    """A finished reply in a file that goes when it is closed. A bad last row thus still gives a 4xx."""

    file: IO[bytes]
    size: int
    warnings: tuple[Notice, ...]


@dataclass(slots=True)
class Predictor:
    backend: Backend
    loaded: Loaded
    media_type: str

    def of_request(self, request: PredictRequest) -> bytes | TableReply:
        model = self.loaded.model
        if request.dataset_id is not None:
            with open_dataset(self.backend, request.dataset_id, model.inputs or None) as table:
                return self._of_table(table, request)
        rows = request.rows
        if rows is None:
            # As rows, so that a value is read alike however the JSON is laid out.
            columns = request.columns or {}
            rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
        prediction = model.predict_rows(rows, request)
        return to_json(self.loaded.id, prediction) if self.media_type == JSON else self._to_file([prediction])

    def of_file(self, path: Path, parse: ParseOptions, options: PredictOptions) -> bytes | TableReply:
        return self._of_table(open_table(path, parse, self.loaded.model.inputs or None), options)

    def _of_table(self, table: Table, options: PredictOptions) -> bytes | TableReply:
        if self.media_type == JSON:
            return to_json(self.loaded.id, self.loaded.model.predict_table(table, options))
        return self._to_file(self.loaded.model.predict_batches(table, options))

    def _to_file(self, predictions: Iterable[Prediction]) -> TableReply:
        with ExitStack() as on_error:
            file = on_error.enter_context(tempfile.TemporaryFile(dir=self.backend.scratch_dir))
            warnings = write_table(predictions, self.media_type, file)
            size = file.tell()
            file.seek(0)
            on_error.pop_all()
        return TableReply(file, size, warnings)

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
from ssanova_service.predictions.formats import JSON, JSON_SLICE, to_json, write_json, write_table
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
        prediction = model.predict_rows(request.as_rows(), request)
        if self.media_type == JSON and len(prediction.values) <= JSON_SLICE:
            return to_json(self.loaded.id, prediction)
        return self._to_file([prediction])

    def of_file(self, path: Path, parse: ParseOptions, options: PredictOptions) -> bytes | TableReply:
        return self._of_table(
            open_table(path, parse, self.loaded.model.inputs or None, self.backend.settings.limits, path.parent),
            options,
        )

    def _of_table(self, table: Table, options: PredictOptions) -> bytes | TableReply:
        return self._to_file(self.loaded.model.predict_batches(table, options))

    def _to_file(self, predictions: Iterable[Prediction]) -> TableReply:
        with ExitStack() as on_error:
            file = on_error.enter_context(tempfile.TemporaryFile(dir=self.backend.scratch_dir))
            if self.media_type == JSON:
                warnings = write_json(self.loaded.id, predictions, file, self.backend.scratch_dir)
            else:
                warnings = write_table(predictions, self.media_type, file)
            size = file.tell()
            file.seek(0)
            on_error.pop_all()
        return TableReply(file, size, warnings)

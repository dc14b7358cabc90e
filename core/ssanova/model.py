"""A fitted model: predictions, diagnostics and its file."""

import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ssanova import archive
from ssanova.arrays import Floats, Mask
from ssanova.bases.base import Surface
from ssanova.description import Description
from ssanova.diagnostics import Diagnostics
from ssanova.errors import InputError, Notice
from ssanova.inference.intervals import half_widths
from ssanova.inputs import Inputs, absent
from ssanova.limits import Limits
from ssanova.options import Extrapolation, Interval, PredictOptions, Unseen, Variable
from ssanova.tables import Column, Table, open_table

_BATCH_VALUES = 1 << 18


@dataclass(frozen=True)
class Prediction:
    """NaN where a row lacks a value. `se` is that of the fitted mean. It and the bounds need an `interval`."""

    values: Floats
    se: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    warnings: tuple[Notice, ...] = ()


class Model:
    """Made by `ssanova.fit` or `ssanova.load`. It never changes, and threads may share it."""

    def __init__(self, description: Description, surface: Surface) -> None:
        self.description = description
        self.surface = surface
        self._has_given_se = False

    @property
    def formula(self) -> str:
        return self.description.options.formula

    @property
    def n(self) -> int:
        return self.diagnostics.n

    @property
    def diagnostics(self) -> Diagnostics:
        return self.description.diagnostics

    @property
    def variables(self) -> dict[str, Variable]:
        """Each predictor's type, with its domain or levels."""
        variables = {}
        for one in self.description.structure.predictors:
            low, high = (one.show(end) if one.column.type == "datetime" else end for end in one.domain)
            domain = None if one.is_factor else (low, high)
            variables[one.name] = Variable(type=one.type, domain=domain, levels=one.levels or None)
        return variables

    @property
    def inputs(self) -> tuple[Column, ...]:
        """Every column that a prediction may read."""
        description = self.description
        found = [*(one.column for one in description.structure.predictors), description.offset, description.weights]
        return tuple({column.name: column for column in found if column}.values())

    def __repr__(self) -> str:
        return f"<ssanova.Model {self.formula!r}, n={self.n}>"

    def predict(self, data: Any, *, extrapolation: Extrapolation = "clip", unseen: Unseen = "error") -> Floats:
        """The fitted mean for each row of a frame, a dict of arrays or a file. `evaluate` also gives the warnings."""
        return self.evaluate(data, extrapolation=extrapolation, unseen=unseen).values

    def evaluate(
        self,
        data: Any,
        *,
        interval: Interval | None = None,
        level: float = 0.95,
        extrapolation: Extrapolation = "clip",
        unseen: Unseen = "error",
    ) -> Prediction:
        """Predictions with their warnings and, given an `interval`, their standard errors and bounds."""
        options = PredictOptions(interval=interval, level=level, extrapolation=extrapolation, unseen=unseen)
        return self.predict_table(open_table(data, expect=self.inputs or None), options)

    @property
    def is_quick(self) -> bool:
        """Whether a few rows' standard errors take next to no time. A model's first ones cost a factorisation."""
        return self._has_given_se and len(self.surface.posterior.coefficients) < 1000

    def predict_rows(self, rows: Sequence[Mapping[str, Any]], options: PredictOptions) -> Prediction:
        inputs = Inputs(self.description.structure.predictors, self._extras(options), options)
        return self._predict(*inputs.of_rows(rows), options, inputs)

    def predict_batches(self, table: Table, options: PredictOptions) -> Iterator[Prediction]:
        """At least one batch. Each carries the warnings of all rows so far."""
        predictors, extras = self.description.structure.predictors, self._extras(options)
        names = list(dict.fromkeys([*(one.name for one in predictors), *(column.name for column in extras)]))
        if not names or not table.n_rows:
            yield self.predict_rows([{}] * table.n_rows, options)
            return
        present = {column.name for column in table.columns}
        for name in names:
            if name not in present:
                raise absent(name)
        inputs = Inputs(predictors, extras, options)
        rows = max(_BATCH_VALUES // max(len(names), len(self.description.structure.terms)), 1024)
        for batch in table.batches(names, rows):
            yield self._predict(*inputs.of_batch(batch), options, inputs)

    def predict_table(self, table: Table, options: PredictOptions) -> Prediction:
        batches = list(self.predict_batches(table, options))
        fields = ("values", "se", "lower", "upper") if options.interval else ("values",)
        joined: dict[str, Any] = {name: np.concatenate([getattr(one, name) for one in batches]) for name in fields}
        return replace(batches[-1], **joined)

    def _extras(self, options: PredictOptions) -> list[Column]:
        weights = self.description.weights if options.interval == "prediction" else None
        return [column for column in (self.description.offset, weights) if column]

    def _predict(self, matrix: Floats, incomplete: Mask | None, options: PredictOptions, inputs: Inputs) -> Prediction:
        description = self.description
        points = matrix[: len(description.structure.predictors)]
        values = self.surface.values(points) * description.scale + description.centre
        if description.offset:
            values += matrix[len(points)]
        if incomplete is not None:
            values[incomplete] = np.nan
        if options.interval is None:
            return Prediction(values, warnings=inputs.warnings())
        se = np.sqrt(self.surface.variances(points)) * self.diagnostics.sigma
        self._has_given_se = True
        if incomplete is not None:
            se[incomplete] = np.nan
        weights: Floats | float | None = 1.0 if options.interval == "prediction" else None
        if weights and description.weights:
            weights, name = matrix[-1], description.weights.name
            if (matrix[-1] <= 0).any():
                raise InputError("invalid_weight", f"A prediction interval needs `{name}` above 0 in every row.", name)
        half = half_widths(se, weights, options.level, self.diagnostics)
        return Prediction(values, se, values - half, values + half, inputs.warnings())

    def to_bytes(self) -> bytes:
        return archive.write(self.description, self.surface)

    @classmethod
    def from_bytes(cls, data: bytes, limits: Limits | None = None) -> "Model":
        return cls(*archive.read(data, limits or Limits()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """A file that is there already stays whole until the new one is."""
        target = Path(path)
        draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
        try:
            draft.write_bytes(self.to_bytes())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> Model:
    """Open a file that `Model.save` or the service's export wrote."""
    return Model.from_bytes(Path(path).read_bytes())

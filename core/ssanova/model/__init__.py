"""A fitted model: predictions, diagnostics and its file."""

import importlib.util
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ssanova.bases.base import Surface
from ssanova.diagnostics import Diagnostics
from ssanova.errors import InputError
from ssanova.inference.description import Description
from ssanova.inference.effects import Effect, as_effect, term_grid
from ssanova.inference.terms import projection_ratio
from ssanova.limits import UNLIMITED, Limits
from ssanova.model import archive
from ssanova.model.evaluator import Evaluator, NeedsStandardErrors
from ssanova.model.prediction import Prediction, joined
from ssanova.options import Extrapolation, Interval, PredictOptions, Scale, Unseen, Variable
from ssanova.report.text import summary
from ssanova.rows.inputs import absent
from ssanova.rows.sample import StoredSample
from ssanova.runtime.arrays import Floats
from ssanova.tables import Column, Table, open_table
from ssanova.tables.opening import with_factors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BATCH_VALUES = 1 << 18


class Model:
    """Made by `ssanova.fit` or `ssanova.load`. It never changes, and threads may share it."""

    def __init__(
        self, description: Description, surface: Surface, sample: StoredSample, spread_surface: Surface | None = None
    ) -> None:
        self.description = description
        self.surface = surface
        self.sample = sample
        self.spread_surface = spread_surface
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
        for one in (one for one in self.description.structure.predictors if not one.is_indicator):
            low, high = (one.show(end) if one.column.type == "datetime" else end for end in one.domain)
            domain = None if one.is_factor else (low, high)
            variables[one.name] = Variable(type=one.type, domain=domain, levels=one.levels or None, shape=one.shape)
        return variables

    @property
    def inputs(self) -> tuple[Column, ...]:
        """Every column that a prediction may read."""
        description = self.description
        found = [*(one.column for one in description.structure.predictors), description.offset, description.weights]
        return description.transforms.inputs(found)

    def __repr__(self) -> str:
        return f"<ssanova.Model {self.formula!r}, n={self.n}>"

    def __str__(self) -> str:
        return self.summary()

    def __reduce__(self) -> tuple[Any, ...]:
        """For joblib and the like, which then carry the model's own file."""
        return _from_pickle, (self.to_bytes(),)

    def summary(self) -> str:
        """What was fitted and how well, each term's diagnostics, and the warnings."""
        return summary(self.description)

    def effects(self, level: float = 0.95) -> list[Effect]:
        """Each term on a grid, with its band."""
        level, terms = PredictOptions(level=level).level, range(len(self.description.structure.terms))
        return [
            as_effect(self.description, term_grid(self.description, self.surface, self.sample, term, level))
            for term in terms
        ]

    def project(self, terms: Sequence[str]) -> float:
        """The share of the fit that is lost by keeping only those terms. Below about 0.02, the others can go."""
        kept = [self.description.structure.find_term(label) for label in terms]
        return projection_ratio(self.surface.decomposition, self.surface.posterior, kept)

    def plot(self, terms: Sequence[str] | None = None) -> "Figure":
        """A matplotlib figure of the effects, of all terms or those named."""
        from ssanova.report.page import effects_figure

        structure = self.description.structure
        chosen = range(len(structure.terms)) if terms is None else map(structure.find_term, terms)
        return effects_figure(self.description, self.surface, self.sample, list(chosen))

    def report(self) -> str:
        """One HTML page that loads nothing else."""
        from ssanova.report.page import report_page

        return report_page(self.description, self.surface, self.sample, self.spread_surface)

    def predict(
        self, data: Any, *, scale: Scale = "response", extrapolation: Extrapolation = "clip", unseen: Unseen = "error"
    ) -> Floats:
        """The fitted mean for each row of a frame, a dict of arrays or a file. `evaluate` also gives the warnings."""
        return self.evaluate(data, scale=scale, extrapolation=extrapolation, unseen=unseen).values

    def evaluate(
        self,
        data: Any,
        *,
        scale: Scale = "response",
        interval: Interval | None = None,
        level: float = 0.95,
        extrapolation: Extrapolation = "clip",
        unseen: Unseen = "error",
        terms: bool = False,
        derivative: str | None = None,
    ) -> Prediction:
        """Predictions with their warnings and, given an `interval`, their standard errors and bounds."""
        options = PredictOptions(
            scale=scale,
            interval=interval,
            level=level,
            extrapolation=extrapolation,
            unseen=unseen,
            terms=terms,
            derivative=derivative,
        )
        return self.predict_table(open_table(data, expect=self.inputs or None), options)

    def predict_rows(self, rows: Sequence[Mapping[str, Any]], options: PredictOptions) -> Prediction:
        evaluator = Evaluator(self.description, self.surface, self.spread_surface, options)
        prediction = evaluator.answer(*evaluator.inputs.of_rows(rows))
        self._has_given_se |= evaluator.has_given_se
        return prediction

    def predict_quickly(self, rows: Sequence[Mapping[str, Any]], options: PredictOptions) -> Prediction | None:
        """For a few rows: None if they need slow standard errors. A model's first ones cost a factorisation."""
        is_quick = self._has_given_se and len(self.surface.posterior.gram.xx) < 1000
        evaluator = Evaluator(self.description, self.surface, self.spread_surface, options, may_give_se=is_quick)
        try:
            return evaluator.answer(*evaluator.inputs.of_rows(rows))
        except NeedsStandardErrors:
            return None

    def predict_batches(self, table: Table, options: PredictOptions) -> Iterator[Prediction]:
        """At least one batch. Each carries the warnings of all rows so far."""
        evaluator = Evaluator(self.description, self.surface, self.spread_surface, options)
        names, present = evaluator.inputs.names, {column.name for column in table.columns}
        if not names or not table.n_rows:
            yield self.predict_rows([{}] * table.n_rows, options)
            return
        for name in names:
            if name not in present:
                raise absent(name)
        rows = max(_BATCH_VALUES // max(len(names), len(self.description.structure.terms)), 1024)
        for batch in with_factors(table, evaluator.inputs.factors).batches(names, rows):
            yield evaluator.answer(*evaluator.inputs.of_batch(batch))

    def predict_table(self, table: Table, options: PredictOptions) -> Prediction:
        return joined(list(self.predict_batches(table, options)))

    def to_bytes(self) -> bytes:
        return archive.write(self.description, self.surface, self.sample, self.spread_surface)

    @classmethod
    def from_bytes(cls, data: bytes, limits: Limits | None = None) -> "Model":
        return cls(*archive.read(data, limits or Limits()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """A file that is there already stays whole until the new one is."""
        _write_whole(Path(path), self.to_bytes())

    def to_onnx(self, path: str | os.PathLike[str], *, unseen: Unseen = "error") -> None:
        """Write `predict` as an ONNX graph. A graph cannot raise an error, so a new level gives NaN by default."""
        _write_whole(Path(path), self.onnx_bytes(PredictOptions(unseen=unseen).unseen))

    def onnx_bytes(self, unseen: Unseen) -> bytes:
        if importlib.util.find_spec("onnx") is None:
            raise InputError("missing_package", 'The export needs onnx. Install ssanova with its extra "onnx".')
        from ssanova.export.onnx_file import onnx_bytes

        return onnx_bytes(self.description, self.surface, unseen)


def _write_whole(target: Path, content: bytes) -> None:
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
    try:
        draft.write_bytes(content)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _from_pickle(data: bytes) -> Model:
    return Model.from_bytes(data, UNLIMITED)


def load(path: str | os.PathLike[str], limits: Limits | None = None) -> Model:
    """Open a file that `Model.save` or the service's export wrote."""
    return Model.from_bytes(Path(path).read_bytes(), limits)

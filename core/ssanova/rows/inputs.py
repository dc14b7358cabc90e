"""New data as a surface's points: stored types and levels, and the rules for what the fit never saw."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ssanova.errors import InputError, Notice
from ssanova.options import PredictOptions
from ssanova.rows import columns
from ssanova.rows.computed import Computed
from ssanova.runtime.arrays import Floats, Mask
from ssanova.tables import Column
from ssanova.tables.names import match_column
from ssanova.tables.values import factor_level, to_level, to_number, unreadable
from ssanova.terms.expressions import Transforms
from ssanova.terms.structure import Predictor

_MEAN_LEVEL = -1.0


class Inputs:
    """Reads the rows of one request, in any number of batches, and keeps count of what deserves a warning.

    Each method gives one matrix: a row for each predictor, then one for each of the `extras`, which stay as they are.
    `columns` are the table's own that it reads.
    """

    def __init__(
        self, predictors: Sequence[Predictor], extras: Sequence[Column], transforms: Transforms, options: PredictOptions
    ) -> None:
        self._predictors, self._extras, self._transforms, self._options = predictors, extras, transforms, options
        self._wanted = [*(predictor.column for predictor in predictors), *extras]
        self.columns = transforms.inputs(self._wanted)
        self.names = [column.name for column in self.columns]
        self._counts: dict[tuple[str, str], int] = {}
        self._done = 0
        # Of the last batch: its values, and by name the rows that were moved to a variable's edge, or were filled in.
        self._batch = Computed(transforms, {}, 0)
        self._clipped: dict[str, Mask] = {}
        self._filled: dict[str, Mask] = {}

    @property
    def factors(self) -> set[str]:
        """The columns whose levels are needed."""
        return {one.name for one in self._predictors if one.is_factor} | self._transforms.factor_sources

    def of_batch(self, table_rows: pa.RecordBatch) -> tuple[Floats, Mask | None]:
        """The matrix, and the rows that lack a value if any do."""
        matrix = np.empty((len(self._wanted), table_rows.num_rows))
        batch = self._batch = Computed(self._transforms, table_rows, self._done)
        for out, predictor in zip(matrix, self._predictors, strict=False):
            if predictor.is_factor:
                found, places = columns.levels(batch[predictor.name], predictor.matcher)
                codes = [np.nan if level is None else predictor.codes.get(level, _MEAN_LEVEL) for level in found]
                out[:] = np.array(codes)[places]
                unseen = np.flatnonzero(out == _MEAN_LEVEL)
                if len(unseen):
                    self._unseen(predictor, found[places[unseen[0]]], int(unseen[0]), len(unseen))
            else:
                predictor.to_unit(columns.numbers(batch[predictor.name]), out)
        for out, column in zip(matrix[len(self._predictors) :], self._extras, strict=True):
            out[:] = columns.numbers(batch[column.name])
        return matrix, self._settle(matrix)

    def of_rows(self, rows: Sequence[Mapping[str, Any]]) -> tuple[Floats, Mask | None]:
        """As `of_batch`. Only computed columns go through Arrow, whose set-up costs more than a few predictions."""
        table, ordinary = [], True
        if self._transforms.expressions:
            computed = self._transforms.inputs(one for one in self._wanted if one.name in self._transforms)
            self._batch = Computed(self._transforms, {one.name: self._array(rows, one) for one in computed}, self._done)
        for predictor in self._predictors:
            values = self._values(rows, predictor.name)
            if predictor.is_factor:
                codes = [self._code(predictor, value, row) for row, value in enumerate(values)]
                ordinary = ordinary and not math.isnan(sum(codes))
                table.append(codes)
            else:
                low, high = predictor.domain
                units = [(number - low) / (high - low) for number in self._numbers(values, predictor.column)]
                if predictor.type == "periodic":
                    units = [unit % 1.0 for unit in units]
                ordinary = ordinary and all(0 <= unit <= 1 for unit in units)
                table.append(units)
        for column in self._extras:
            table.append(self._numbers(self._values(rows, column.name), column))
            ordinary = ordinary and math.isfinite(sum(table[-1]))
        matrix = np.array(table, np.float64).reshape(len(table), len(rows))
        return matrix, None if ordinary else self._settle(matrix)

    def slopes(self, predictor: Predictor, along: str) -> Floats | float:
        """du/dx in the last batch's rows, where x is the predictor itself or a column that it is computed from."""
        name, (low, high) = predictor.name, predictor.domain
        slopes = (1.0 if along == name else self._batch.slopes(name, along)) / (high - low)
        slopes = np.where(self._clipped[name], 0.0, slopes) if name in self._clipped else slopes
        return np.where(self._filled[name], np.nan, slopes) if name in self._filled else slopes

    def warnings(self) -> tuple[Notice, ...]:
        beyond = "the value at the edge" if self._options.extrapolation == "clip" else "a straight line from the edge"
        texts = {
            "missing_value": "`{name}` is missing or infinite in {rows}, so the prediction there is null.",
            "unseen_missing": (
                "`{name}` is missing in {rows}, and was in none that the fit saw. The prediction there is for its "
                "median, or for a nominal factor the mean over its levels."
            ),
            "extrapolated": "`{name}` is outside the model's domain in {rows}. The prediction there is " + beyond + ".",
            "unseen_level": (
                "`{name}` has a new level in {rows}. The prediction there is the mean over its levels, and any "
                "interval includes the spread between them."
            ),
        }
        return tuple(
            Notice(code, texts[code].format(name=name, rows="1 row" if count == 1 else f"{count:,} rows"), name)
            for (code, name), count in self._counts.items()
        )

    def _values(self, rows: Sequence[Mapping[str, Any]], name: str) -> list[Any]:
        return self._batch[name].to_pylist() if name in self._transforms else _values(rows, name, self.names)

    def _numbers(self, values: list[Any], column: Column) -> list[float]:
        return values if column.name in self._transforms else _numbers(values, column)

    def _array(self, rows: Sequence[Mapping[str, Any]], column: Column) -> pa.Array:
        """As a table would give it, but a datetime in seconds."""
        values = _values(rows, column.name, self.names)
        if column.type == "category" or (column.type == "number" and column.name in self._transforms.factor_sources):
            return pa.array([_level(value, column) for value in values], pa.string()).dictionary_encode()
        numbers = pa.array(np.array(_numbers(values, column), np.float64), from_pandas=column.type == "boolean")
        return numbers.cast(pa.bool_()) if column.type == "boolean" else numbers

    def _code(self, predictor: Predictor, value: Any, row: int) -> float:
        try:
            level = predictor.matcher.match(_level(value, predictor.column))
        except InputError:
            raise unreadable(value, predictor.column, self._done + row + 1) from None
        if level is None:
            return math.nan
        if level not in predictor.codes:
            self._unseen(predictor, level, row, 1)
        return predictor.codes.get(level, _MEAN_LEVEL)

    def _unseen(self, predictor: Predictor, level: str | None, row: int, count: int) -> None:
        if self._options.unseen == "error":
            known = ", ".join(map(repr, predictor.levels[:8])) + (", …" if len(predictor.levels) > 8 else "")
            raise InputError(
                "unseen_level",
                f"`{predictor.name}` is {level!r} in row {self._done + row + 1:,}, a level that the fit did not see. "
                f"Its levels are {known}. Set `unseen` to `mean` to predict the mean over them.",
                predictor.name,
            )
        self._count("unseen_level", predictor.name, count)

    def _settle(self, matrix: Floats) -> Mask | None:
        """Apply the rule for extrapolation, and put a harmless value where one is missing."""
        incomplete, self._clipped, self._filled = None, {}, {}
        for index, (column, values) in enumerate(zip(self._wanted, matrix, strict=True)):
            name, missing = column.name, ~np.isfinite(values)
            if index < len(self._predictors) and missing.any() and self._fill(self._predictors[index], values):
                missing = ~np.isfinite(values)
            if missing.any():
                self._count("missing_value", name, int(missing.sum()))
                values[missing] = 1.0
                incomplete = missing if incomplete is None else incomplete | missing
            if index < len(self._predictors) and not self._predictors[index].is_factor and len(values):
                self._confine(self._predictors[index], values)
        self._done += matrix.shape[1]
        return incomplete

    def _fill(self, predictor: Predictor, values: Floats) -> bool:
        """Whether the model keeps missing values, and there were some."""
        if predictor.fill is None or not (missing := np.isnan(values)).any():
            return False
        fill = np.array([predictor.fill])
        if not predictor.is_factor:
            predictor.to_unit(fill, fill)
        values[missing], self._filled[predictor.name] = fill, missing
        if not predictor.has_missing:
            self._count("unseen_missing", predictor.name, int(missing.sum()))
        return True

    def _confine(self, predictor: Predictor, units: Floats) -> None:
        if units.min() >= 0 and units.max() <= 1:
            return
        outside = (units < 0) | (units > 1)
        if self._options.extrapolation == "error":
            row, (low, high) = int(outside.argmax()), predictor.domain
            value, first, last = (predictor.show(x) for x in (low + units[row] * (high - low), low, high))
            raise InputError(
                "outside_domain",
                f"`{predictor.name}` is {value} in row {self._done + row + 1:,}, outside the model's domain "
                f"[{first}, {last}]. Set `extrapolation` to `clip` or `linear` to predict there.",
                predictor.name,
            )
        self._count("extrapolated", predictor.name, int(outside.sum()))
        if self._options.extrapolation == "clip":
            self._clipped[predictor.name] = outside
            np.clip(units, 0, 1, out=units)

    def _count(self, code: str, name: str, count: int) -> None:
        self._counts[code, name] = self._counts.get((code, name), 0) + count


def absent(name: str) -> InputError:
    return InputError("missing_column", f"The model needs the column `{name}`, which is missing from the data.", name)


def _level(value: Any, column: Column) -> str | None:
    try:
        return factor_level(value, column)
    except InputError:
        # A word in place of a number is a level like any other, and the rule for unseen ones applies.
        return to_level(value, column)


def _values(rows: Sequence[Mapping[str, Any]], name: str, names: Sequence[str]) -> list[Any]:
    """Each row is matched by itself, and never through a key that is another of the model's `names`."""
    try:
        return [row[name] for row in rows]
    except KeyError:
        keys = [name if name in row else match_column(name, [key for key in row if key not in names]) for row in rows]
    if all(key is None for key in keys):
        raise absent(name)
    return [None if key is None else row[key] for row, key in zip(rows, keys, strict=True)]


def _numbers(values: list[Any], column: Column) -> list[float]:
    numbers: list[float] = []
    try:
        for value in values:
            numbers.append(to_number(value, column))
    except InputError as error:
        raise InputError(error.code, f"Row {len(numbers) + 1:,}: {error.message}", error.column) from None
    return numbers

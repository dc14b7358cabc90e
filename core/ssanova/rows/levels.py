"""A factor's values as small whole numbers, with no work in Python for each row, and hardly any for each level."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ssanova.errors import InputError
from ssanova.rows import columns
from ssanova.rows.numbering import Numbering
from ssanova.runtime.arrays import Floats, Ints
from ssanova.tables import Column
from ssanova.tables.codes import to_levels
from ssanova.tables.matching import LevelMatcher
from ssanova.tables.sources.base import RawValues
from ssanova.terms.specs import PredictorSpec
from ssanova.terms.structure import Predictor

# The place of the empty text, which is no level.
MISSING = 0
# The level that a nominal factor gets for it, where missing values are kept.
MISSING_LEVEL = "(missing)"
# Where the levels outgrow the cache, the places of the first rows are kept from one pass to the next.
_SLOW_LEVELS, _KEPT_ROWS = 10_000, 1 << 23


class LevelBook:
    """The levels that have been read so far, in no order that a result may depend on. Threads may share it."""

    def __init__(self, spec: PredictorSpec) -> None:
        self._spec = spec
        self._matcher = LevelMatcher(spec.column, spec.levels) if spec.levels else None
        # The levels, and apart from them the raw values with the place of each.
        self._places, self._names = Numbering(), list[pa.Array]()
        self._values, self._of_values = Numbering(), np.zeros(0, np.int32)
        self._dictionary: tuple[pa.Array, Ints] | None = None
        self._kept: dict[tuple[int, int], pa.Array] = {}
        self._codes = np.zeros(0)
        self._lock = threading.Lock()
        self._enter_names(pa.array([""]))

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the levels travel, and each keeps its place."""
        return LevelBook, (self._spec,), [pa.concat_arrays(self._names)]

    def __setstate__(self, names: list[pa.Array]) -> None:
        self._enter_names(names[0])

    def places_of(self, other: "LevelBook") -> Ints:
        """The place here of each level of another book."""
        with self._lock:
            return self._enter_names(pa.concat_arrays(other._names))

    def read(self, chunk: RawValues, column: Column, start: int, strict: bool) -> pa.Array:
        """In the place of `to_levels`: the places of the values."""
        if (found := self._kept.get((start, len(chunk)))) is None:
            found = pa.array(self._read(chunk, lambda values: to_levels(values, column, start, strict)), pa.int32())
            if self._places.count > _SLOW_LEVELS and start < _KEPT_ROWS:
                self._kept[start, len(chunk)] = found
        return found

    def of_converted(self, array: pa.Array) -> Ints:
        with self._lock:
            return self._enter(array)

    def names(self, places: Ints) -> pa.Array:
        with self._lock:
            return pa.concat_arrays(self._names).take(places)

    def codes(self, predictor: Predictor) -> Floats:
        """For each place, once all rows have been read. −1 is for a level that is only in rows that were left out."""
        with self._lock:
            if len(self._codes) < self._places.count:
                places = self._enter_names(pa.array(predictor.levels, pa.large_string()))
                self._codes = np.full(self._places.count, -1.0)
                self._codes[places] = np.arange(len(places))
            self._codes[MISSING] = -1.0 if predictor.fill is None else predictor.fill
            return self._codes

    def _read(self, chunk: RawValues, convert: Callable[[RawValues], pa.Array]) -> Ints:
        if not isinstance(chunk, list) and Numbering.takes(getattr(chunk.type, "value_type", chunk.type)):
            with self._lock:
                try:
                    return self._find(chunk, convert)
                except InputError:
                    # Only the whole chunk tells the row, or that the value is in a dictionary and in no row.
                    self._values, self._of_values = Numbering(), self._of_values[:0]
        return self.of_converted(convert(chunk))

    def _find(self, array: pa.Array, convert: Callable[[RawValues], pa.Array]) -> Ints:
        if array.null_count:
            places = np.full(len(array), MISSING, np.int32)
            places[array.is_valid().to_numpy(zero_copy_only=False)] = self._find(array.drop_null(), convert)
            return places  # type: ignore[return-value]
        if pa.types.is_dictionary(array.type):
            # A frame's chunks all have the same dictionary.
            if self._dictionary is None or _identity(self._dictionary[0]) != _identity(array.dictionary):
                self._dictionary = array.dictionary, self._find(array.dictionary, convert)
            return self._dictionary[1][array.indices.to_numpy()]
        numbers, firsts = self._values.add(array)
        if len(firsts):
            # As a dictionary, which spares the conversion from finding that they are distinct.
            new = pa.DictionaryArray.from_arrays(np.arange(len(firsts), dtype=np.int32), array.take(firsts))
            entered = self._enter(convert(new.dictionary if pa.types.is_primitive(array.type) else new))
            self._of_values = np.append(self._of_values, entered.astype(np.int32))
        return self._of_values[numbers]  # type: ignore[return-value]

    def _enter(self, converted: pa.Array) -> Ints:
        if pa.types.is_dictionary(converted.type) and self._matcher is None:
            places = np.append(self._enter_names(converted.dictionary), MISSING)
            return places[pc.fill_null(converted.indices.cast(pa.int64()), len(places) - 1).to_numpy()]
        levels, indices = columns.levels(converted, self._matcher)
        return self._enter_names(pa.array(levels, pa.string()))[indices]

    def _enter_names(self, names: pa.Array) -> Ints:
        names = pc.fill_null(names, "") if names.null_count else names
        places, firsts = self._places.add(names)
        if len(firsts):
            self._names.append(names.take(firsts).cast(pa.large_string()))
        return places


def _identity(array: pa.Array) -> tuple[Any, ...]:
    return array.offset, len(array), *(buffer and buffer.address for buffer in array.buffers())

"""Which of a source's columns make the table, under what names, and how each is read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa

from ssanova.errors import InputError, Notice
from ssanova.runtime.cluster import Cluster
from ssanova.tables.base import Column, ColumnType
from ssanova.tables.convert import as_text, is_text, native_type, unusable
from ssanova.tables.evidence import TypeEvidence
from ssanova.tables.names import find_column, match_column, unique_names
from ssanova.tables.options import ParseOptions
from ssanova.tables.ordering import declared_order
from ssanova.tables.schema import Conventions, decide, guess_type
from ssanova.tables.sources.base import BATCH_ROWS, Source
from ssanova.tables.sources.parts import over_parts
from ssanova.tables.text.dates import parse_date
from ssanova.tables.text.durations import parse_duration
from ssanova.tables.text.marks import SPACES, is_missing, quoted
from ssanova.tables.text.numbers import readings

# What pandas calls an index, or a column with no name, when it writes a frame that it has read.
_PANDAS_LABEL = re.compile(r"Unnamed: \d+|__index_level_\d+__")


@dataclass(frozen=True)
class SourceColumn:
    """A source's column, by its position. One with a `problem` is an error for whoever reads it."""

    index: int
    column: Column
    strict: bool = False
    problem: InputError | None = None


class TypeDetector:
    """Types a source's columns: by their Arrow types, and text by its values, which the caller may also feed in."""

    def __init__(self, source: Source, options: ParseOptions) -> None:
        self._source, self._options = source, options
        self._names, self._renamed = unique_names(source.labels)
        self._forced = {find_column(name, self._names): kind for name, kind in options.types.items()}
        self.evidence_by_column = {
            index: TypeEvidence(options.na_values) for index in range(len(self._names)) if self._is_open(index)
        }
        self.notices: list[Notice] = []
        self._orders: dict[int, tuple[str, ...]] = {}

    def _is_open(self, index: int) -> bool:
        """Whether only the column's values can tell how to read it."""
        source, forced = self._source, self._forced.get(self._names[index])
        if not is_text(source.type(index)) or forced in ("category", "boolean") or self._stored(index):
            return False
        return forced is not None or source.untyped or _may_be_typed(source.sample(index))

    def _stored(self, index: int) -> Column | None:
        """The column as it was typed before, unless the options give it another type."""
        column = self._source.stored[index] if self._source.stored else None
        return column if column and self._forced.get(self._names[index], column.type) == column.type else None

    def read_evidence(self, cluster: Cluster | None = None) -> None:
        if names := {index: self._names[index] for index in self.evidence_by_column}:
            read = partial(_evidence, names, self._options.na_values)
            self.evidence_by_column = over_parts(self._source, list(names), read, _merged, cluster)

    def fields(self) -> list[SourceColumn]:
        """The table, by the rows seen so far. `notices` then tells of the columns that were left out."""
        conventions = Conventions.of(self.evidence_by_column.values(), self._source.parse.delimiter)
        self.notices = []
        return [self._field(index, conventions) for index in range(len(self._names)) if not self._left_out(index)]

    def _left_out(self, index: int) -> bool:
        label, evidence = self._source.labels[index], self.evidence_by_column.get(index)
        if (label and not _PANDAS_LABEL.fullmatch(label)) or self._names[index] in self._forced:
            return False
        if evidence is not None and not evidence.n_present:
            return True
        if evidence is None:
            numbers_rows = pa.types.is_integer(self._source.type(index))
        else:
            numbers_rows = index == 0 and evidence.whole and evidence.n_numbers == evidence.n_rows
        if not numbers_rows or self._source.parse.header_row == 0 or len(self._names) == 1:
            return False
        message = (
            f"Column {index + 1} has no name of its own and holds whole numbers, so it is left out as an index. "
            f"To keep it, set types to '{self._names[index]}:number'."
        )
        self.notices.append(Notice("index_column", message))
        return True

    def _field(self, index: int, conventions: Conventions) -> SourceColumn:
        name, options = self._names[index], self._options
        forced, evidence, arrow_type = (
            self._forced.get(name),
            self.evidence_by_column.get(index),
            self._source.type(index),
        )
        kind: ColumnType | None = native_type(arrow_type)
        if kind is None:
            return SourceColumn(index, Column(name, "category"), problem=unusable(name, arrow_type))
        if stored := self._stored(index):
            column = replace(stored, na_values=tuple(dict.fromkeys(stored.na_values + options.na_values)))
            if column.type == "datetime" and options.day_first is not None:
                column = replace(column, day_first=options.day_first)
        elif evidence is None:
            column = self._native_column(index, forced or kind)
        else:
            kind = guess_type(evidence, declared_text=not self._source.untyped)
            if forced == "datetime" and kind == "number":
                # Dates such as 20240131 were counted as numbers, so the evidence says nothing of them.
                return SourceColumn(
                    index, Column(name, forced, options.day_first, na_values=options.na_values), strict=True
                )
            try:
                column = decide(name, evidence, forced or kind, conventions, options)
            except InputError as error:
                return SourceColumn(index, Column(name, forced or kind), problem=error)
        if column.type == "category" and not stored:
            column = replace(column, order=self._order(index, column))
        if index in self._renamed:
            column = replace(column, warnings=(self._renamed[index], *column.warnings))
        # Stray values are warned of only where they were counted, so elsewhere they must not pass.
        return SourceColumn(index, column, strict=evidence is None)

    def _native_column(self, index: int, kind: ColumnType) -> Column:
        column = Column(self._names[index], kind, na_values=self._options.na_values)
        if kind == "datetime":
            return replace(column, day_first=self._options.day_first)
        source, arrow_type = self._source, self._source.type(index)
        if kind == "number" and (pa.types.is_duration(arrow_type) or pa.types.is_time(arrow_type)):
            return replace(column, duration="h:mm")
        return replace(column, precision=source.stored[index].precision if source.stored else source.precision(index))

    def _order(self, index: int, column: Column) -> tuple[str, ...]:
        if index not in self._orders:
            self._orders[index] = declared_order(self._source.categories(index), column)
        return self._orders[index]


def _evidence(names: dict[int, str], na_values: tuple[str, ...], _: int, source: Source) -> dict[int, TypeEvidence]:
    found = {index: TypeEvidence(na_values) for index in names}
    for chunks in source.read(list(names), BATCH_ROWS):
        for (index, name), chunk in zip(names.items(), chunks, strict=True):
            try:
                found[index].add(as_text(chunk))
            except InputError as error:
                raise InputError(error.code, f"Column {quoted(name)}: {error}", name) from None
    return found


def _merged(earlier: dict[int, TypeEvidence], later: dict[int, TypeEvidence]) -> dict[int, TypeEvidence]:
    return {index: evidence.merge(later[index]) for index, evidence in earlier.items()}


def _may_be_typed(sample: Sequence[object]) -> bool:
    """Whether some of a text column's values suggest that it is more than a category."""
    if any(isinstance(value, list | tuple | dict | set | bytes) for value in sample):
        return False
    texts = [value.strip(SPACES) if isinstance(value, str) else value for value in sample if value is not None]
    present = [text for text in texts if not (is_missing(text) if isinstance(text, str) else _is_nan(text))]
    return 2 * sum(not isinstance(text, str) or _is_typed(text) for text in present) >= len(present)


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and value != value


def _is_typed(text: str) -> bool:
    if text.lower() in ("true", "false") or readings(text) or parse_duration(text, None) is not None:
        return True
    return parse_date(text, True) is not None or parse_date(text, False) is not None


def stored_fields(source: Source, options: ParseOptions) -> list[SourceColumn] | None:
    """The columns as they were typed before, unless the options ask for something else."""
    if source.stored is None or options.types or options.na_values:
        return None
    return [SourceColumn(index, column, strict=True) for index, column in enumerate(source.stored)]


def expected_fields(source: Source, expect: Sequence[Column], options: ParseOptions) -> list[SourceColumn]:
    """Those of the expected columns that the source has, to be read as they were when a model was fitted."""
    names, _ = unique_names(source.labels)
    # With columns x and X expected, data that have only x must not serve for both.
    claimed = {column.name for column in expect}
    unclaimed = [name for name in names if name not in claimed]
    fields = []
    for column in expect:
        name = column.name if column.name in names else match_column(column.name, unclaimed)
        if name is None:
            continue
        if options.decimal is not None:
            column = replace(column, decimal=options.decimal, grouped=True)
        elif column.decimal == "," and column.grouped and source.parse.delimiter == ",":
            # Files with commas between values seldom have points between thousands, whatever the model's file had.
            column = replace(column, grouped=None)
        if options.day_first is not None:
            column = replace(column, day_first=options.day_first)
        column = replace(column, warnings=(), na_values=column.na_values + options.na_values)
        fields.append(SourceColumn(names.index(name), column, strict=True))
    return fields

"""Where a table's rows end, and the totals and notes below it begin."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ssanova.tables.sources.dialect import is_quantity
from ssanova.tables.text.marks import SPACES, is_missing, trim

# The most that may be left out.
FOOTER_ROWS = 100

_SAMPLE_ROWS = 20
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE).fullmatch
_HEADING = re.compile(r"(?:(?:foot)?notes?|(?:data )?sources?)|[^\W\d]{3}[^:]*:", re.IGNORECASE).fullmatch
_SENTENCE = re.compile(r"^#|^```|[^\W\d]{3}(?::| .* )| rows?\b").search
_WORD = re.compile(r"[^\W\d]{2}").search


def find_footer(batch: pa.RecordBatch, after_gap: NDArray[np.bool_]) -> tuple[int, str] | None:
    """The footer's first row and its first text. `after_gap` marks the rows that follow an empty one."""
    rows = _LastRows(batch, after_gap)
    least, end = max(2, batch.num_rows - FOOTER_ROWS), batch.num_rows
    for row in reversed(range(least, batch.num_rows)):
        if rows.is_total(row) and (row + 1 == end or rows.is_sparse(row + 1)):
            end = row
        elif rows.is_data(row):
            break
        elif rows.is_heading(row) or (rows.is_note(row) and not any(map(rows.has_values, range(row, end)))):
            end = row
    return (end, next(filter(None, rows.cells(end)))) if end < batch.num_rows else None


class _LastRows:
    """Judges rows by those at the batch's start, which show the columns that hold values and how full a row is."""

    def __init__(self, batch: pa.RecordBatch, after_gap: NDArray[np.bool_]) -> None:
        self._batch, self._after_gap = batch, after_gap
        sample = [self.cells(row) for row in range(min(batch.num_rows, _SAMPLE_ROWS))]
        sample = [cells for cells in sample if any(map(is_quantity, cells))] or sample[:2]
        self._typed = [index for index, cells in enumerate(zip(*sample, strict=True)) if _are_values(cells)]
        self._fewest = min((sum(map(bool, cells)) for cells in sample[: max(2, len(sample) // 2)]), default=0)

    def cells(self, row: int) -> list[str]:
        return [(column[row].as_py() or "").strip(SPACES) for column in self._batch.columns]

    def is_sparse(self, row: int) -> bool:
        return sum(map(bool, self.cells(row))) < self._fewest

    def is_total(self, row: int) -> bool:
        text = next(filter(None, self.cells(row)))
        return self._batch.num_columns > 1 and bool(_TOTAL(text)) and self._is_unique(row)

    def has_values(self, row: int) -> bool:
        """Values, and no words, in the columns that hold values."""
        typed = self._typed_cells(row)
        return any(map(is_quantity, typed)) and not any(map(_has_words, typed))

    def is_data(self, row: int) -> bool:
        filled, typed = list(filter(None, self.cells(row))), self._typed_cells(row)
        if self.is_heading(row):
            return False
        if any(map(is_quantity, typed)):
            # Two cells may be a numbered footnote, or a label and a date.
            is_odd = self.is_sparse(row) or not self.has_values(row)
            return not (len(filled) == 2 and is_odd and any(map(_has_words, filled)))
        return all(map(is_missing, typed)) and (bool(typed) or not self.is_sparse(row))

    def is_heading(self, row: int) -> bool:
        filled = list(filter(None, self.cells(row)))
        apart = self._after_gap[row] or self.is_sparse(row) or any(map(_has_words, self._typed_cells(row)))
        return bool(len(filled) <= 2 and apart and _HEADING(filled[0])) and self._is_unique(row)

    def is_note(self, row: int) -> bool:
        """Words with no values that follow a gap, or a sentence by itself."""
        cells, typed = self.cells(row), self._typed_cells(row)
        filled = list(filter(None, cells))
        set_off = self._after_gap[row] and any(map(_has_words, filled))
        alone = len(filled) == 1 < len(cells) and (cells[0] or typed) and _SENTENCE(filled[0])
        return bool(set_off or alone) and not any(map(is_quantity, typed)) and self._is_unique(row)

    def _typed_cells(self, row: int) -> list[str]:
        cells = self.cells(row)
        return [cells[index] for index in self._typed if cells[index]]

    def _is_unique(self, row: int) -> bool:
        """Whether the row's first text is in no other row, as a level would be."""
        index, text = next((index, cell) for index, cell in enumerate(self.cells(row)) if cell)
        return bool(pc.equal(trim(self._batch.column(index)), text).true_count == 1)


def _are_values(cells: Sequence[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_quantity, present)) > len(present)


def _has_words(cell: str) -> bool:
    return bool(_WORD(cell)) and not is_missing(cell) and not is_quantity(cell)

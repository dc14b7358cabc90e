"""Delimited text as columns of strings. Arrow parses each block, and Python's `csv` those with ragged rows."""

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from ssanova.errors import InputError, Notice
from ssanova.tables.options import ParseOptions
from ssanova.tables.report import ParseReport
from ssanova.tables.sources.base import RawValues, Source, sliced
from ssanova.tables.sources.dialect import NO_DELIMITER, detect_dialect
from ssanova.tables.sources.encoding import utf8_blocks
from ssanova.tables.sources.footer import FOOTER_ROWS, find_footer
from ssanova.tables.sources.records import MAX_ROW_BYTES, whole_rows
from ssanova.tables.text.marks import SPACES, flags, quoted, trim
from ssanova.tables.text.numbers import readings

BLOCK_BYTES = 4 << 20

_HEAD_BYTES = 1 << 18


class DelimitedSource(Source):
    parses = untyped = True

    def __init__(
        self, path: Path, options: ParseOptions, keep_rows: bool, encoding: str, notices: Sequence[Notice]
    ) -> None:
        self._path, self._keep_rows, self._encoding = path, keep_rows, encoding
        self._notices = {notice.code: notice for notice in notices}
        self._dialect = dialect = detect_dialect(self._head(options.header_row or 0), options)
        self.labels = dialect.labels
        self._keys = [str(index) for index in range(len(self.labels))]
        delimiter = None if dialect.delimiter == NO_DELIMITER else dialect.delimiter
        self.parse = ParseReport("csv", self._encoding, delimiter, header_row=dialect.header_row)
        self._skipped = dialect.skipped
        if dialect.units_line is not None and not keep_rows:
            self._skipped = dialect.units_line
            self._warn(
                "units_skipped",
                f"Line {dialect.units_line} has text, such as units, instead of values. It is left out.",
            )
        if dialect.title is not None:
            self._warn(
                "title_skipped",
                f"The column names are taken from line {dialect.header_row}, and the text above it "
                f"({quoted(dialect.title)}) is left out. If that is wrong, set header_row.",
            )

    @property
    def notices(self) -> Sequence[Notice]:
        return list(self._notices.values())

    def type(self, index: int) -> pa.DataType:
        return pa.string()

    def read(self, indices: Sequence[int], rows: int) -> Iterator[list[RawValues]]:
        return sliced((batch.select(list(indices)) for batch in self._batches()), rows)

    def _warn(self, code: str, message: str) -> None:
        self._notices.setdefault(code, Notice(code, message))

    def _head(self, header_row: int) -> str:
        head = b""
        for block in utf8_blocks(self._path, self._encoding, _HEAD_BYTES):
            head += block
            if len(head) > MAX_ROW_BYTES or (len(head) > _HEAD_BYTES and head.count(b"\n") > header_row + 30):
                head = head[: head.rfind(b"\n") + 1] or head
                break
        return head.decode()

    def _batches(self) -> Iterator[pa.RecordBatch]:
        dialect = self._dialect
        blocks = whole_rows(utf8_blocks(self._path, self._encoding, BLOCK_BYTES), dialect.delimiter, self._skipped)
        batches = (self._parse(block, line) for line, block in blocks)
        if self._keep_rows:
            yield from batches
            return
        # The last rows are held back, since only the end of the file shows whether they are a footer.
        held, held_gaps = None, np.zeros(0, np.bool_)
        for batch, after_gap in map(self._without_filler, batches):
            if held is not None and batch.num_rows < 2 * FOOTER_ROWS and batch.nbytes < BLOCK_BYTES // 2:
                batch, after_gap = _one_batch(pa.Table.from_batches([held, batch])), np.append(held_gaps, after_gap)
            elif held is not None:
                yield held
            held, held_gaps = batch, after_gap
        if held is not None:
            yield self._without_footer(held, held_gaps)

    def _parse(self, block: bytes, line: int) -> pa.RecordBatch:
        delimiter = self._dialect.delimiter
        # Arrow knows neither runs of spaces, nor a space before a quote, nor comments.
        spaced = delimiter == " " or (b'"' in block and delimiter.encode() + b' "' in block)
        if not spaced and not (b"#" in block and (block.startswith(b"# ") or b"\n# " in block)):
            with suppress(pa.ArrowInvalid):
                table = pyarrow.csv.read_csv(
                    pa.BufferReader(block),
                    pyarrow.csv.ReadOptions(column_names=self._keys, block_size=len(block) + 1, use_threads=False),
                    pyarrow.csv.ParseOptions(
                        delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=not self._blanks_are_rows
                    ),
                    pyarrow.csv.ConvertOptions(
                        column_types=dict.fromkeys(self._keys, pa.string()),
                        null_values=[""],
                        strings_can_be_null=True,
                        check_utf8=False,
                    ),
                )
                return _one_batch(table)
        rows = list(self._ragged_rows(block, line))
        columns = zip(*rows, strict=True) if rows else [()] * len(self._keys)
        return pa.record_batch([pa.array([cell or None for cell in each], pa.string()) for each in columns], self._keys)

    @property
    def _blanks_are_rows(self) -> bool:
        """With one column, a missing value is an empty line."""
        return self._keep_rows and len(self._keys) == 1

    def _ragged_rows(self, block: bytes, first_line: int) -> Iterator[list[str]]:
        width = len(self._keys)
        reader = csv.reader(io.StringIO(block.decode()), delimiter=self._dialect.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                if len(cells) == width:
                    yield cells
                    continue
                line = first_line + reader.line_num - 1
                if len(cells) <= 1 and not "".join(cells).strip(SPACES + "\x1a"):
                    if self._blanks_are_rows:
                        yield [""]
                elif cells[0].startswith("#") and (len(cells) == 1 or cells[0].startswith("# ")):
                    self._warn("comments_skipped", f"Lines that begin with #, such as line {line}, are left out.")
                elif any(cell.strip(SPACES) for cell in cells[width:]):
                    message = (
                        f"Line {line} has {len(cells)} values, but there are {width} column names. Put quotes around "
                        "values that hold the delimiter, or set delimiter or header_row."
                    )
                    raise InputError("ragged_row", message)
                else:
                    if any(self.labels[len(cells) :]):
                        self._short_row(line, len(cells))
                    yield (cells + [""] * width)[:width]
        except csv.Error as error:
            message = f"Line {first_line + reader.line_num - 1} is not a row of a table: {error}."
            raise InputError("malformed_text", message) from None

    def _short_row(self, line: int, n_cells: int) -> None:
        cause = f"Line {line} has values for only {n_cells} of the {len(self._keys)} columns."
        if self._keep_rows:
            # Nothing shows which value is absent, and a prediction from shifted values would look right.
            raise InputError("ragged_row", f"{cause} Write a delimiter for each missing value.")
        self._warn("short_rows", f"{cause} In such lines the last columns count as missing.")

    def _without_filler(self, batch: pa.RecordBatch) -> tuple[pa.RecordBatch, NDArray[np.bool_]]:
        """Leave out empty rows, and the headers inside files that were joined. The mask marks the rows after a gap."""
        is_named = any(label and not readings(label) for label in self.labels)
        headers = _rows_equal(batch, self.labels) if is_named and batch.num_columns > 1 else None
        if headers is not None:
            self._warn("repeated_header", "Rows that repeat the column names are left out.")
            batch = batch.filter(pc.invert(headers))
        empty = _rows_equal(batch, [""] * batch.num_columns)
        if empty is None:
            return batch, np.zeros(batch.num_rows, np.bool_)
        gaps = flags(empty)
        return batch.filter(pc.invert(empty)), np.append(False, gaps[:-1])[~gaps]

    def _without_footer(self, batch: pa.RecordBatch, after_gap: NDArray[np.bool_]) -> pa.RecordBatch:
        footer = find_footer(batch, after_gap)
        if footer is None:
            return batch
        end, text = footer
        if (count := batch.num_rows - end) == 1:
            message = f"The last row, which begins with {quoted(text)}, is taken for a total or a note and left out."
        else:
            message = f"The last {count} rows, from {quoted(text)} on, are taken for totals or notes and left out."
        self._warn("footer_skipped", message)
        return batch.slice(0, end)


def _one_batch(table: pa.Table) -> pa.RecordBatch:
    arrays = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]
    return pa.record_batch(arrays, schema=table.schema)


def _rows_equal(batch: pa.RecordBatch, cells: Sequence[str]) -> pa.Array | None:
    """Which rows hold just these cells, or None if none does. The first column nearly always settles that."""
    mask = None
    for column, cell in zip(batch.columns, cells, strict=True):
        equal = pc.equal(trim(column), cell).fill_null(not cell)
        mask = equal if mask is None else pc.and_(mask, equal)
        if not mask.true_count:
            return None
    return mask

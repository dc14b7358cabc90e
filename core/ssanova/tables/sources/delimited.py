"""Delimited text as columns of strings. Arrow parses each block, and Python's `csv` those with ragged rows."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ssanova.errors import InputError, Notice
from ssanova.tables.options import ParseOptions
from ssanova.tables.report import ParseReport
from ssanova.tables.sources.base import RawValues, Source, sliced
from ssanova.tables.sources.dialect import NO_DELIMITER, detect_dialect
from ssanova.tables.sources.encoding import utf8_blocks
from ssanova.tables.sources.records import MAX_ROW_BYTES, whole_rows
from ssanova.tables.text.marks import SPACES, quoted, trim
from ssanova.tables.text.numbers import readings

BLOCK_BYTES = 4 << 20

_HEAD_BYTES = 1 << 18
_FOOTER_ROWS = 10
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE)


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
        held = None
        for batch in map(self._without_filler, batches):
            if held is not None and batch.num_rows < 2 * _FOOTER_ROWS:
                batch = _one_batch(pa.Table.from_batches([held, batch]))
            elif held is not None:
                yield held
            held = batch
        if held is not None:
            yield self._without_footer(held)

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

    def _without_filler(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        """Leave out empty rows, and the headers inside files that were joined."""
        empty = _rows_equal(batch, [""] * batch.num_columns)
        if empty is not None:
            batch = batch.filter(pc.invert(empty))
        is_named = any(label and not readings(label) for label in self.labels)
        headers = _rows_equal(batch, self.labels) if is_named and batch.num_columns > 1 else None
        if headers is not None:
            self._warn("repeated_header", "Rows that repeat the column names are left out.")
            batch = batch.filter(pc.invert(headers))
        return batch

    def _without_footer(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        """Leave out a last row of totals, and notes such as a source under the table."""
        end = batch.num_rows
        while batch.num_columns > 1 and end > max(2, batch.num_rows - _FOOTER_ROWS):
            cells = [(column[end - 1].as_py() or "").strip(SPACES) for column in batch.columns]
            index, text = next((index, cell) for index, cell in enumerate(cells) if cell)
            alone = index == 0 and not any(cells[1:]) and not readings(text)
            is_note = alone and (
                text.startswith(("#", "```")) or bool(re.search(r"[^\W\d]{3}(?::| .* )| rows?\b", text))
            )
            unique = pc.equal(trim(batch.column(index)), text).true_count == 1
            if not (unique and (is_note or _TOTAL.fullmatch(text))):
                break
            message = f"The last row, which begins with {quoted(text)}, is taken for a total or a note and left out."
            self._notices["footer_skipped"] = Notice("footer_skipped", message)
            end -= 1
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

"""Cutting text into blocks of whole rows, so that each block can be parsed alone."""

import re
from collections.abc import Iterable, Iterator

from ssanova.errors import InputError, LimitError

MAX_ROW_BYTES = 16 << 20


def whole_rows(blocks: Iterable[bytes], delimiter: str, skipped: int) -> Iterator[tuple[int, bytes]]:
    """Blocks that end between rows, each with the number of its first line. The first `skipped` lines are dropped."""
    closed_rows = _closed_rows(delimiter)
    rest, line = b"", 1
    for block in blocks:
        text, start = rest + block, 0
        while line <= skipped and (found := text.find(b"\n", start)) >= 0:
            start, line = found + 1, line + 1
        end = max(start, text.rfind(b"\n") + 1)
        if b'"' in text:
            end = _end_of(closed_rows, text, start, end)
        rows, rest = text[start:end], text[end:]
        if rows:
            yield line, rows
            line += rows.count(b"\n")
        if len(rest) > MAX_ROW_BYTES:
            if b"\n" in rest:
                raise _open_quote(line)
            raise LimitError("row_too_long", f"Line {line} is longer than the limit of {MAX_ROW_BYTES >> 20} MiB.")
    # Old DOS programs end a file with Ctrl-Z.
    rest = rest.rstrip(b"\x1a\0")
    if rest and line > skipped:
        rest += b"\n"
        if _end_of(closed_rows, rest, 0, len(rest)) < len(rest):
            raise _open_quote(line)
        yield line, rest


def _closed_rows(delimiter: str) -> re.Pattern[bytes]:
    """Matches rows whose quotes all close.

    A quote opens a value only at its start. One that spans lines must close at the value's end: otherwise two stray
    quotes would silently swallow the rows between them.
    """
    edge = re.escape(delimiter.encode()) + rb"\n"
    spanning = rb'"[^"]*+(?:""[^"]*+)*+"(?= *+[' + edge + rb"])"
    on_one_line = rb'"[^"\n]*+(?:""[^"\n]*+)*+"'
    opening = rb"(?<![^" + edge + rb"])"
    spaced = rb"(?<=[" + edge + rb"] )" + spanning
    quote = opening + rb"(?:" + spanning + rb"|" + on_one_line + rb")|" + spaced + rb"|(?<=[^" + edge + rb'])"'
    return re.compile(rb'(?:[^"\n]*+(?:(?:' + quote + rb')[^"\n]*+)*+\n)*+')


def _end_of(closed_rows: re.Pattern[bytes], text: bytes, start: int, end: int) -> int:
    match = closed_rows.match(text, start, end)
    return match.end() if match else start


def _open_quote(line: int) -> InputError:
    message = f"Line {line} opens a quote that is not closed. Close it, and write a quote inside a value twice."
    return InputError("malformed_text", message)

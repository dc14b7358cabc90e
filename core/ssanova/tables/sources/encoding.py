"""Finding a text file's encoding, and streaming it as UTF-8 with one kind of line end."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from ssanova.errors import InputError, Notice
from ssanova.tables.sources.base import unsupported
from ssanova.tables.text.marks import quoted

_SCAN_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r"))
# Read as Windows-1252, other scripts give runs of accented letters and symbols, or symbols inside words.
_FOREIGN = re.compile(r"[^\x00-\x7f]{4}|[^\W\d_][¡-¬®-±³¶-¹¼-¿ƒ†‡ˆ‰‹›˜][^\W\d_]")


def detect_encoding(path: Path) -> tuple[str, list[Notice]]:
    """The encoding that the file marks, else UTF-8 if all of it is that, else Windows-1252 if it reads as Western."""
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, []
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8 and min(even, odd) * 10 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be", []
    if len(head) - len(head.translate(None, _CONTROLS)) > max(4, len(head) // 20):
        raise unsupported("binary data of an unknown kind")
    sample = _lines_that_are_not_utf8(path)
    if not sample:
        return "utf-8", []
    text = sample.decode("windows-1252", "replace")
    words = re.findall(r"[^\s,;|\"]*[^\x00-\x7f][^\s,;|\"]*", text) or [text]
    if "\ufffd" in text or 10 * sum(bool(_FOREIGN.search(word)) for word in words) > len(words):
        raise _unknown_encoding(sample, words[0])
    message = (
        f"The file is not UTF-8, so it is read as Windows-1252, which gives {quoted(words[0])}. "
        "If that is misspelled, set encoding."
    )
    return "windows-1252", [Notice("encoding_assumed", message)]


def _lines_that_are_not_utf8(path: Path) -> bytes:
    """Nothing if the whole file is UTF-8. Otherwise some of the lines that are not ASCII."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    n_multibyte = 0
    with path.open("rb") as file:
        while True:
            block = file.read(_SCAN_BYTES)
            if block and block.isascii() and not decoder.getstate()[0]:
                continue
            try:
                n_multibyte += len(block) - len(decoder.decode(block, final=not block))
            except UnicodeDecodeError as error:
                lines = [line for line in error.object.splitlines() if not line.isascii()][:1000]
                if n_multibyte > 3 or 2 * sum(_is_utf8(line) for line in lines) >= len(lines):
                    return b""  # It is UTF-8 with a damaged line, which reading it will name.
                return b"\n".join(lines)
            if not block:
                return b""


def _is_utf8(line: bytes) -> bool:
    return "\ufffd" not in line.decode("utf-8", "replace")


def _unknown_encoding(sample: bytes, word: str) -> InputError:
    from charset_normalizer import from_bytes  # Slow to import, and seldom needed.

    guess = from_bytes(sample).best()
    message = (
        f"The file is neither UTF-8 nor Windows-1252, which would give {quoted(word)}. Save it as UTF-8, or set "
        "encoding, such as cp1251 for Cyrillic, gbk for Chinese or cp932 for Japanese."
    )
    if guess is not None and guess.coherence > 0.3:
        message += f" It looks like {guess.encoding}."
    return InputError("unknown_encoding", message)


def utf8_blocks(path: Path, encoding: str, size: int) -> Iterator[bytes]:
    """The text in pieces, with no byte-order mark, and with every line end as a line feed."""
    decoder = codecs.getincrementaldecoder(encoding)()
    is_utf8 = codecs.lookup(encoding).name == "utf-8"
    held, n_lines, at_start = b"", 0, True
    with path.open("rb") as file:
        while True:
            raw = file.read(size)
            try:
                ready = is_utf8 and raw.isascii() and not decoder.getstate()[0]
                block = held + (raw if ready else decoder.decode(raw, final=not raw).encode())
            except UnicodeError as error:
                if isinstance(error, UnicodeDecodeError):
                    n_lines += error.object[: error.start].count(b"\n")
                message = f"Line {n_lines + 1} is not valid {encoding}. Fix it, or set encoding to the right one."
                raise InputError("wrong_encoding", message) from None
            while at_start and block.startswith(codecs.BOM_UTF8):
                block = block[3:]
            at_start = False
            # A carriage return at the end may be half of a line end.
            end = len(block.rstrip(b"\r")) if raw and block.endswith(b"\r") and block.strip(b"\r") else len(block)
            block, held = block[:end], block[end:]
            if b"\r" in block:
                block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            n_lines += block.count(b"\n")
            yield block
            if not raw:
                return

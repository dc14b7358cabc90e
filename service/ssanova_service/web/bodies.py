"""Request bodies, read as they arrive and never past a limit."""

from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from fastapi import Request
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.concurrency import run_in_threadpool

from ssanova import InputError
from ssanova_service.errors import TooLarge
from ssanova_service.settings import Settings
from ssanova_service.web.encodings import inflated, is_compressed

_WRITE_BYTES = 1 << 20
_TABLE_LIMITS = ("max_upload_bytes", "max_predict_bytes")
_BINARY = {"type": "string", "format": "binary"}

FILE_CONTENT: dict[str, Any] = {
    "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}},
    "application/octet-stream": {"schema": _BINARY},
}


class Body:
    """One request's body. `limit` is the name of the setting that bounds it."""

    def __init__(self, request: Request, settings: Settings) -> None:
        self.filename: str | None = None
        self.content_type = request.headers.get("content-type", "")
        self._request, self._settings = request, settings
        self._head, self._n_received = b"", 0
        self._is_compressed = is_compressed(request.headers.get("content-encoding", ""))
        self._stream = inflated(self._received()) if self._is_compressed else self._received()

    async def peek(self) -> bytes:
        """The first few bytes that are not white space, which tell the format."""
        while len(self._head) < 4096 and (chunk := await anext(self._stream, b"")):
            self._head += chunk
        return self._head[:4096].lstrip()

    async def read(self, limit: str) -> bytes:
        return b"".join([chunk async for chunk in self._chunks(limit)])

    async def save(self, path: Path, limit: str) -> None:
        """Write the file: the body itself, or its multipart field `file`."""
        media_type, parameters = parse_options_header(self.content_type)
        chunks = self._chunks(limit)
        if media_type.lower() == b"multipart/form-data":
            chunks = self._file_field(chunks, parameters.get(b"boundary", b""))
        with path.open("wb") as file:
            pending = bytearray()
            async for chunk in chunks:
                pending += chunk
                if len(pending) >= _WRITE_BYTES:
                    await run_in_threadpool(file.write, pending)
                    pending.clear()
            file.write(pending)
            if not file.tell():
                raise InputError("empty_body", "The body is empty. Send a file, as in `curl --data-binary @file`.")

    async def _chunks(self, limit: str) -> AsyncIterator[bytes]:
        most: int = getattr(self._settings, limit)
        declared, size, chunk = self._request.headers.get("content-length", ""), 0, self._head
        if declared.isdecimal() and int(declared) > most:
            raise TooLarge("The body", limit, most)
        # A table may grow as far as a gzipped file may. Anything else is read into memory.
        grown = "max_decompressed_bytes" if self._is_compressed and limit in _TABLE_LIMITS else limit
        while chunk or (chunk := await anext(self._stream, b"")):
            size += len(chunk)
            if self._n_received > most:
                raise TooLarge("The body", limit, most)
            if size > getattr(self._settings, grown):
                raise TooLarge("The decompressed body", grown, getattr(self._settings, grown))
            yield chunk
            chunk = b""

    async def _received(self) -> AsyncIterator[bytes]:
        async for chunk in self._request.stream():
            self._n_received += len(chunk)
            if chunk:
                yield chunk

    async def _file_field(self, chunks: AsyncIterator[bytes], boundary: bytes) -> AsyncIterator[bytes]:
        try:
            form = _Form(boundary)
            async for chunk in chunks:
                yield form.feed(chunk)
        except FormParserError as error:
            raise InputError("invalid_multipart", f"The multipart body cannot be read: {error}.") from None
        if not form.ended:
            raise InputError("invalid_multipart", "The multipart body ends before its last boundary. Send it again.")
        if not form.has_file:
            raise InputError("invalid_multipart", "The multipart body has no field `file`.")
        self.filename = form.filename


class _Form:
    """Picks the field `file` out of a multipart stream. Starlette's form would first spool all of it to /tmp."""

    def __init__(self, boundary: bytes) -> None:
        if not boundary:
            raise FormParserError("its Content-Type names no boundary")
        self.filename: str | None = None
        self.has_file = self.ended = False
        self._field, self._value, self._data = bytearray(), bytearray(), bytearray()
        self._parser = MultipartParser(
            boundary,
            {
                "on_header_field": lambda data, start, end: self._field.extend(data[start:end]),
                "on_header_value": lambda data, start, end: self._value.extend(data[start:end]),
                "on_header_end": self._on_header,
                "on_part_data": lambda data, start, end: self._data.extend(data[start:end]),
                "on_end": self._on_end,
            },
        )

    def feed(self, chunk: bytes) -> bytes:
        self._parser.write(chunk)
        data = bytes(self._data)
        self._data.clear()
        return data

    def _on_header(self) -> None:
        if self._field.lower() == b"content-disposition":
            _, parameters = parse_options_header(bytes(self._value))
            name = parameters.get(b"name", b"").decode(errors="replace")
            if name != "file" or self.has_file:
                raise InputError(
                    "invalid_multipart",
                    f"The multipart body must have one field, `file`, and it has {'a second ' * self.has_file}field "
                    f"{name[:80]!r}. Options go in the query.",
                )
            self.has_file = True
            self.filename = parameters.get(b"filename", b"").decode(errors="replace") or None
        self._field.clear()
        self._value.clear()

    def _on_end(self) -> None:
        self.ended = True

"""Bodies that come with a `Content-Encoding`."""

import zlib
from collections.abc import AsyncIterator

from starlette.concurrency import run_in_threadpool

from ssanova import InputError
from ssanova_service.errors import UnsupportedEncoding

_INFLATED = ("gzip", "x-gzip", "deflate")
_REFUSED = ("br", "zstd", "compress", "x-compress")
_GZIP, _ZLIB = b"\x1f\x8b", (b"\x78\x01", b"\x78\x5e", b"\x78\x9c", b"\x78\xda")
_PIECE = 1 << 20


def is_compressed(header: str) -> bool:
    """Other words are passed over, since some clients name a character set here."""
    encodings = [one.strip() for one in header.lower().split(",")]
    for encoding in set(encodings) & set(_REFUSED):
        raise UnsupportedEncoding(
            "unsupported_encoding", f"The body has the Content-Encoding `{encoding}`. Send it plain, or with gzip."
        )
    return any(one in _INFLATED for one in encodings)


async def inflated(chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    """In pieces of bounded size. A proxy may have inflated the body and left the header, so the bytes decide."""
    data = b""
    while len(data) < 2 and (chunk := await anext(chunks, b"")):
        data += chunk
    if not data.startswith((_GZIP, *_ZLIB)):
        yield data
        async for chunk in chunks:
            yield chunk
        return
    # A gzip stream may have several members.
    while data or (data := await anext(chunks, b"")):
        inflater = zlib.decompressobj(32 + zlib.MAX_WBITS)
        while not inflater.eof:
            try:
                piece = await run_in_threadpool(inflater.decompress, data, _PIECE)
            except zlib.error as error:
                raise _damaged(str(error)) from None
            if piece:
                yield piece
            data = inflater.unconsumed_tail
            if not (inflater.eof or data or len(piece) == _PIECE or (data := await anext(chunks, b""))):
                raise _damaged("it ends too early")
        data = inflater.unused_data.lstrip(b"\0")


def _damaged(reason: str) -> InputError:
    return InputError("damaged_file", f"The compressed body is damaged or cut short ({reason}). Send it again.")

"""How large the batches of an Arrow file are once decompressed. Arrow itself finds out only by decompressing them."""

import struct
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

# The places of fields in the tables of Arrow's Message.fbs.
_HEADER = 2
_DICTIONARY_DATA = 1
_BUFFERS, _COMPRESSION = 2, 3
# In File.fbs, the footer's lists of dictionaries and of batches, and the size of an entry.
_BLOCK_LISTS, _BLOCK_BYTES = (2, 3), 24


def batch_sizes(path: Path, is_stream: bool) -> Iterator[int]:
    """The file is mapped, so only the messages' headers and each buffer's first 8 bytes are read."""
    with pa.memory_map(str(path)) as file:
        try:
            for message in pa.ipc.MessageReader.open_stream(file) if is_stream else _listed_messages(file):
                if message.type in ("record batch", "dictionary"):
                    yield _size(message)
        except (struct.error, TypeError, EOFError) as error:
            raise pa.ArrowInvalid("a batch's header points outside it") from error


def _listed_messages(file: pa.MemoryMappedFile) -> Iterator[pa.ipc.Message]:
    """By the footer, since a file need not hold a valid stream, and those of polars do not."""
    content = file.read_buffer()
    end = len(content) - len(b"sizeARROW1")
    footer = memoryview(content)[end - struct.unpack_from("<i", content, end)[0] : end]
    for place in _BLOCK_LISTS:
        blocks = _field(footer, struct.unpack_from("<I", footer)[0], place)
        for index in range(struct.unpack_from("<I", footer, blocks)[0] if blocks else 0):
            start = struct.unpack_from("<Q", footer, blocks + 4 + _BLOCK_BYTES * index)[0]
            yield pa.ipc.read_message(content.slice(min(start, len(content))))


def _size(message: pa.ipc.Message) -> int:
    header, body = memoryview(message.metadata), memoryview(message.body or b"")
    batch = _field(header, struct.unpack_from("<I", header)[0], _HEADER)
    if message.type == "dictionary":
        batch = _field(header, batch, _DICTIONARY_DATA)
    buffers = _field(header, batch, _BUFFERS)
    if not buffers or not _field(header, batch, _COMPRESSION):
        return len(body)
    count = struct.unpack_from("<I", header, buffers)[0]
    spans = (struct.unpack_from("<qq", header, buffers + 4 + 16 * index) for index in range(count))
    return sum(max(struct.unpack_from("<q", body, offset)[0], length) for offset, length in spans if length)


def _field(flatbuffer: memoryview, table: int, place: int) -> int:
    """Where a table's field points, or 0 if the table lacks it."""
    layout = table - struct.unpack_from("<i", flatbuffer, table)[0]
    if 4 + 2 * place >= struct.unpack_from("<H", flatbuffer, layout)[0]:
        return 0
    offset = struct.unpack_from("<H", flatbuffer, layout + 4 + 2 * place)[0]
    return offset and table + offset + struct.unpack_from("<I", flatbuffer, table + offset)[0]

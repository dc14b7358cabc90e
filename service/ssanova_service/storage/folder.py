"""Files in a folder of this machine."""

import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ssanova.tables.locations import Location
from ssanova_service.errors import Unavailable


class FolderStore:
    def __init__(self, root: Path) -> None:
        self._root, self.name = root, f"the folder {root} on {socket.gethostname()}"
        root.mkdir(parents=True, exist_ok=True)

    def put(self, key: str, source: Path) -> None:
        # A row will point to the file, so the file must reach the disk first.
        with source.open("r+b") as file:
            os.fsync(file.fileno())
        source.replace(self._root / key)

    @contextmanager
    def local(self, key: str) -> Iterator[Path]:
        yield (self._root / key).resolve(strict=True)

    def location(self, key: str) -> Location:
        return Location.of(self._root / key)

    def has(self, key: str) -> bool:
        return (self._root / key).exists()

    def delete(self, key: str) -> None:
        (self._root / key).unlink(missing_ok=True)

    def check(self) -> None:
        try:
            tempfile.TemporaryFile(dir=self._root).close()
        except OSError as error:
            raise Unavailable("storage_unavailable", f"The file store does not answer: {error.strerror}.") from error

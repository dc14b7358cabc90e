"""All that the service asks of a file store."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol


class Store(Protocol):
    """Files are written once and never change. The service makes the keys, never a user.

    Any method raises `Unavailable` if the store does not answer.
    """

    def put(self, key: str, source: Path) -> None:
        """Keep `source`, which may be moved away. The key appears whole or not at all."""
        ...

    def local(self, key: str) -> AbstractContextManager[Path]:
        """A path that can be read while the context lasts. Raises `FileNotFoundError`."""
        ...

    def delete(self, key: str) -> None:
        """A key that is not there is no error."""
        ...

    def check(self) -> None:
        """Raise unless files can be kept."""
        ...

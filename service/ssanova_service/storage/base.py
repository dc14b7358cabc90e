"""All that the service asks of a file store."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

from ssanova.tables.locations import Location


class Store(Protocol):
    """Files are written once and never change. The service makes the keys, never a user.

    Any method raises `Unavailable` if the store does not answer or refuses. `name` says where it is, with no secret.
    """

    name: str

    def put(self, key: str, source: Path) -> None:
        """Keep `source`, which may be moved away. The key appears whole or not at all."""
        ...

    def local(self, key: str) -> AbstractContextManager[Path]:
        """A path that can be read while the context lasts. Raises `FileNotFoundError`."""
        ...

    def location(self, key: str) -> Location:
        """Where a cluster's workers read the file themselves."""
        ...

    def has(self, key: str) -> bool: ...

    def delete(self, key: str) -> None:
        """A key that is not there is no error."""
        ...

    def check(self) -> None:
        """Raise unless files can be kept."""
        ...

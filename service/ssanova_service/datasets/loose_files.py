"""Files that have no dataset's row: on their way into the store, or on their way out.

Each is listed before it can be left behind, and the sweep removes only what is listed. So a database that was restored,
or that shares its store with another, never costs a file.
"""

from sqlalchemy import Connection, delete, insert, select

from ssanova_service.backend import Backend
from ssanova_service.db.clock import DatabaseSeconds
from ssanova_service.db.tables import loose_files
from ssanova_service.errors import StoreRefusal, Unavailable

# A file has so long to reach the store and get its row. The sweep waits twice as long, so the two cannot meet.
PUT_SECONDS = 6 * 3600


def arriving(backend: Backend, key: str) -> None:
    with backend.database.write() as connection:
        connection.execute(insert(loose_files).values(key=key, expires=DatabaseSeconds() + 2 * PUT_SECONDS))


def arrived(connection: Connection, key: str) -> None:
    """In the transaction that adds the file's row."""
    in_time = loose_files.c.expires > DatabaseSeconds() + PUT_SECONDS
    if not connection.execute(delete(loose_files).where(loose_files.c.key == key, in_time)).rowcount:
        raise Unavailable("storage_unavailable", f"The file store took over {PUT_SECONDS // 3600} hours for the file.")


def leaving(connection: Connection, key: str) -> None:
    """In the transaction that deletes the file's row."""
    connection.execute(insert(loose_files).values(key=key, expires=DatabaseSeconds()))


def remove(backend: Backend, key: str) -> None:
    backend.store.delete(key)
    with backend.database.write() as connection:
        connection.execute(delete(loose_files).where(loose_files.c.key == key))


def sweep(backend: Backend) -> None:
    with backend.database.read() as connection:
        keys = connection.scalars(select(loose_files.c.key).where(loose_files.c.expires <= DatabaseSeconds())).all()
    refusals = []
    for key in keys:
        try:
            remove(backend, key)
        except StoreRefusal as refusal:
            refusals.append(refusal)
    if refusals:
        raise refusals[0]

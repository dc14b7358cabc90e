"""How a worker knows that it sees the API's files: the API leaves an empty file there, and its name in the database."""

import secrets
from contextlib import suppress
from typing import Any

from sqlalchemy import Row, func, select, update

from ssanova_service.backend import Backend
from ssanova_service.datasets.service import file_key
from ssanova_service.db.tables import datasets, file_store
from ssanova_service.errors import StoreRefusal


def mark_store(backend: Backend) -> None:
    """A store that lacks the newest dataset does not take the mark from another, and raises `StoreRefusal`."""
    store, known = backend.store, _known(backend)
    store.check()
    if known.mark is not None:
        if _has(backend, known.mark):
            return backend.sees_files.set()
        with backend.database.read() as connection:
            newest = connection.scalar(select(func.max(datasets.c.id)).where(datasets.c.source.is_(None)))
        if newest is not None and not _has(backend, file_key(newest)):
            raise StoreRefusal(
                "foreign_store",
                f"This database's datasets are kept in {known.name}, and this process looks in {store.name}. Give "
                "every process the same SSANOVA_STORAGE_URL. If those files are lost, upload a dataset here.",
            )
    mark = f".mark-{secrets.token_hex(8)}"
    with backend.scratch() as folder:
        (folder / mark).touch()
        store.put(mark, folder / mark)
    with backend.database.write() as connection:
        connection.execute(update(file_store).values(mark=mark, name=store.name))
    backend.sees_files.set()


def sees_marked_store(backend: Backend) -> bool:
    """False if there is no mark yet. It raises `StoreRefusal` if the mark is not to be seen from here."""
    known, cause = _known(backend), ""
    try:
        if known.mark is None:
            return False
        if backend.store.has(known.mark):
            backend.sees_files.set()
            return True
    except StoreRefusal as error:
        cause = f" {error}"
    raise StoreRefusal(
        "foreign_store",
        f"This worker cannot see the API's datasets. The API keeps them in {known.name}, and this worker looks in "
        f"{backend.store.name}. Give both the same SSANOVA_STORAGE_URL, or a data folder that they share.{cause}",
    )


def _has(backend: Backend, key: str) -> bool:
    # Without the right to list, S3 refuses to say that a file is not there.
    with suppress(StoreRefusal):
        return backend.store.has(key)
    return False


def _known(backend: Backend) -> Row[Any, Any]:
    with backend.database.read() as connection:
        return connection.execute(select(file_store.c.mark, file_store.c.name)).one()

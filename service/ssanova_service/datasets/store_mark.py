"""How a worker knows that it sees the API's files: the API leaves an empty file there, and its name in the database."""

import logging
import secrets
from contextlib import suppress
from typing import Any

from sqlalchemy import Row, select, update

from ssanova_service.backend import Backend
from ssanova_service.db.tables import file_store
from ssanova_service.errors import StoreRefusal

logger = logging.getLogger(__name__)


def mark_store(backend: Backend) -> None:
    store, known = backend.store, _known(backend)
    store.check()
    # Without the right to list, S3 refuses to say that a file is not there.
    with suppress(StoreRefusal):
        if known.mark is not None and store.has(known.mark):
            return
    mark = f".mark-{secrets.token_hex(8)}"
    with backend.scratch() as folder:
        (folder / mark).touch()
        store.put(mark, folder / mark)
    with backend.database.write() as connection:
        connection.execute(update(file_store).values(mark=mark, name=store.name))
    if known.mark is not None:
        logger.warning(
            "This database's datasets were kept in %s, and %s is another store. Copy the files over, and give every "
            "process the same SSANOVA_STORAGE_URL.",
            known.name,
            store.name,
        )


def sees_marked_store(backend: Backend) -> bool:
    """False if there is no mark yet. It raises `StoreRefusal` if the mark is not to be seen from here."""
    known, cause = _known(backend), ""
    try:
        if known.mark is None or backend.store.has(known.mark):
            return known.mark is not None
    except StoreRefusal as error:
        cause = f" {error}"
    raise StoreRefusal(
        "foreign_store",
        f"This worker cannot see the API's datasets. The API keeps them in {known.name}, and this worker looks in "
        f"{backend.store.name}. Give both the same SSANOVA_STORAGE_URL, or a data folder that they share.{cause}",
    )


def _known(backend: Backend) -> Row[Any, Any]:
    with backend.database.read() as connection:
        return connection.execute(select(file_store.c.mark, file_store.c.name)).one()

"""A request that comes again with its `Idempotency-Key` gives what it made the first time.

The key is a unique column of the resource's own row, so it is stored with the resource or not at all.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path

from sqlalchemy import Table, select
from sqlalchemy.exc import IntegrityError

from ssanova import InputError
from ssanova_service.db.database import Database


def create_once(
    database: Database,
    table: Table,
    key: str | None,
    request: str,
    create: Callable[[dict[str, str]], str],
    file: Path | None = None,
) -> str:
    """The resource's id. `create` is given further columns for the row that it inserts."""
    if key is None:
        return create({})
    digest = hashlib.sha256(request.encode())
    if file is not None:
        with file.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())

    def earlier() -> str | None:
        with database.read() as connection:
            row = connection.execute(
                select(table.c.id, table.c.request_digest).where(table.c.idempotency_key == key)
            ).first()
        if row is not None and row.request_digest != digest.hexdigest():
            raise InputError(
                "idempotency_key_reused",
                "This Idempotency-Key was already used for a different request. Use a new key for each request.",
            )
        return None if row is None else row.id

    try:
        return earlier() or create({"idempotency_key": key, "request_digest": digest.hexdigest()})
    except IntegrityError:
        if winner := earlier():
            return winner
        raise

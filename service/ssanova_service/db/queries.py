"""The two reads that every resource has: one row by id, and a page of rows."""

from typing import Any

from sqlalchemy import Connection, RowMapping, Select, Table

from ssanova_service.errors import NotFound
from ssanova_service.ids import is_id
from ssanova_service.schemas import Paging


def find(connection: Connection, table: Table, query: Select[Any], row_id: str) -> RowMapping:
    row = connection.execute(query.where(table.c.id == row_id)).mappings().first() if is_id(row_id) else None
    if row is None:
        raise NotFound(table.name.removesuffix("s"), row_id)
    return row


def page(
    connection: Connection, table: Table, query: Select[Any], paging: Paging
) -> tuple[list[RowMapping], str | None]:
    """The rows by falling primary key, which for an id is newest first, and the cursor of the next page."""
    (key,) = table.primary_key
    if paging.cursor is not None:
        query = query.where(key < paging.cursor)
    rows = list(connection.execute(query.order_by(key.desc()).limit(paging.limit + 1)).mappings())
    return rows[: paging.limit], rows[paging.limit - 1][key.name] if len(rows) > paging.limit else None

from sqlalchemy import delete, select
from sqlalchemy.dialects import postgresql, sqlite

from ssanova import InputError
from ssanova_service.aliases.schemas import Alias, AliasPaging
from ssanova_service.backend import Backend
from ssanova_service.db.clock import now
from ssanova_service.db.queries import find, page
from ssanova_service.db.tables import aliases, models
from ssanova_service.errors import NotFound
from ssanova_service.ids import is_alias
from ssanova_service.schemas import Page


def put_alias(backend: Backend, name: str, model_id: str) -> Alias:
    """One statement makes or moves it, so a prediction sees the old model or the new, and never neither."""
    if not is_alias(name):
        raise InputError(
            "invalid_alias",
            "An alias has up to 255 letters, digits, dots, hyphens and underscores, begins with a letter or a digit, "
            "and cannot look like an id.",
        )
    target = {"model_id": model_id, "updated_at": now()}
    with backend.database.write() as connection:
        find(connection, models, select(models.c.id).with_for_update(), model_id)
        insert = (postgresql.insert if connection.dialect.name == "postgresql" else sqlite.insert)(aliases)
        connection.execute(
            insert.values(name=name, **target).on_conflict_do_update(index_elements=["name"], set_=target)
        )
    return Alias.model_validate({"name": name, **target})


def get_alias(backend: Backend, name: str) -> Alias:
    with backend.database.read() as connection:
        found = is_alias(name) and connection.execute(select(aliases).where(aliases.c.name == name)).mappings().first()
    if not found:
        raise NotFound("alias", name)
    return Alias.model_validate(found)


def list_aliases(backend: Backend, paging: AliasPaging) -> Page[Alias]:
    with backend.database.read() as connection:
        rows, cursor = page(connection, aliases, select(aliases), paging)
    return Page(items=[Alias.model_validate(row) for row in rows], next_cursor=cursor)


def delete_alias(backend: Backend, name: str) -> None:
    with backend.database.write() as connection:
        if not is_alias(name) or not connection.execute(delete(aliases).where(aliases.c.name == name)).rowcount:
            raise NotFound("alias", name)

import hashlib
import secrets
from contextlib import suppress
from enum import StrEnum

from sqlalchemy import RowMapping, func, insert, select, update
from sqlalchemy.exc import IntegrityError

from ssanova_service.backend import Backend
from ssanova_service.db.clock import now
from ssanova_service.db.tables import api_keys
from ssanova_service.errors import ServiceError
from ssanova_service.ids import new_id


class Scope(StrEnum):
    FULL = "full"
    PREDICT = "predict"


def digest_of(key: bytes) -> str:
    """A key is long and random, so a fast hash keeps it as safe as a slow one would."""
    return hashlib.sha256(key).hexdigest()


def create_key(backend: Backend, scope: Scope, name: str | None = None, key: str | None = None) -> tuple[str, str]:
    """The id and the key, of which only the digest is stored."""
    key_id, key = new_id("key"), key or f"ssk_{secrets.token_urlsafe(32)}"
    with backend.database.write() as connection:
        connection.execute(
            insert(api_keys), {"id": key_id, "name": name, "digest": digest_of(key.encode()), "scope": scope}
        )
    return key_id, key


def adopt_setting(backend: Backend) -> None:
    """SSANOVA_API_KEY becomes a key like any other. Once revoked, it stays so."""
    if backend.settings.api_key is not None:
        with suppress(IntegrityError):
            create_key(backend, Scope.FULL, "SSANOVA_API_KEY", backend.settings.api_key.get_secret_value().strip())


def list_keys(backend: Backend) -> list[RowMapping]:
    with backend.database.read() as connection:
        return list(connection.execute(select(api_keys).order_by(api_keys.c.id)).mappings())


def revoke_key(backend: Backend, id_or_key: str) -> None:
    """The row stays, since any row at all means that keys are required."""
    which = (api_keys.c.id == id_or_key) | (api_keys.c.digest == digest_of(id_or_key.encode()))
    with backend.database.write() as connection:
        revoking = update(api_keys).where(which).values(revoked_at=func.coalesce(api_keys.c.revoked_at, now()))
        if not connection.execute(revoking).rowcount:
            raise ServiceError("key_not_found", "There is no such key. `ssanova keys list` shows their ids.")

"""The keys in memory, so that checking one needs no query."""

from ssanova_service.backend import Backend
from ssanova_service.keys.service import Scope, digest_of, list_keys


class KeyRing:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._scopes: dict[str, Scope] = {}
        self.required = False
        self.refresh()

    def refresh(self) -> None:
        rows = list_keys(self._backend)
        self._scopes = {row["digest"]: Scope(row["scope"]) for row in rows if row["revoked_at"] is None}
        self.required = self.required or bool(rows)

    def scope_of(self, key: bytes) -> Scope | None:
        return self._scopes.get(digest_of(key))

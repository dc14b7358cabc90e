"""Models in memory, so that a prediction needs no query."""

import itertools
import threading
from dataclasses import dataclass

from ssanova import Model
from ssanova.fitting import warm_up
from ssanova.limits import UNLIMITED
from ssanova_service.backend import Backend
from ssanova_service.models import service


@dataclass(slots=True)
class Loaded:
    id: str
    model: Model
    size: int
    last_used: int


class ModelCache:
    """Keeps the most recently used models, up to `model_cache_bytes` of their files, and always the last one."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._entries: dict[str, Loaded] = {}
        self._uses = itertools.count()
        # Held through a load, so that many first requests for a model read it once.
        self._loading = threading.RLock()
        self._warm = False

    def peek(self, ref: str) -> Loaded | None:
        """Takes no lock, so the event loop may call it."""
        entry = self._entries.get(ref)
        if entry is not None:
            entry.last_used = next(self._uses)
        return entry

    def load(self, ref: str) -> Loaded:
        with self._loading:
            if entry := self.peek(ref):
                return entry
            model_id, content = service.get_file(self._backend, ref)
            self.warm_up()
            entry = Loaded(model_id, Model.from_bytes(content, UNLIMITED), len(content), next(self._uses))
            self._make_room(entry.size)
            self._entries[ref] = entry
            return entry

    def warm_up(self) -> None:
        """No model is handed out before this has ended, so the event loop never waits for the compiler."""
        with self._loading:
            if not self._warm:
                warm_up()
                self._warm = True

    def refresh(self) -> None:
        """Forget what has been deleted or moved, by this process or another."""
        if entries := self._entries.copy():
            current = service.resolve(self._backend, entries.keys())
            for ref, entry in entries.items():
                if current.get(ref) != entry.id:
                    self._entries.pop(ref, None)

    def _make_room(self, size: int) -> None:
        newest_first = sorted(self._entries.copy().items(), key=lambda item: -item[1].last_used)
        for ref, entry in newest_first:
            size += entry.size
            if size > self._backend.settings.model_cache_bytes:
                self._entries.pop(ref, None)

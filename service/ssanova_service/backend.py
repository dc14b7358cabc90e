"""What the API and the workers share: settings, the database and the files."""

import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import URL

from ssanova_service.db.database import Database
from ssanova_service.settings import Settings
from ssanova_service.storage import open_store

_ABANDONED_SECONDS = 24 * 3600


class Backend:
    def __init__(self, settings: Settings, worker: str = "") -> None:
        """A worker has a scratch folder of its own, which its supervisor removes however it ends."""
        self.settings = settings
        self.scratch_dir = settings.data_dir / "scratch" / worker
        self.scratch_dir.mkdir(parents=True, exist_ok=True)
        sqlite = URL.create("sqlite", database=str(settings.data_dir / "ssanova.db"))
        self.database = Database(settings.database_url or sqlite)
        self.store = open_store(settings, self.scratch_dir)
        # Set once this store is known to be the one that the database's datasets are in.
        self.sees_files = threading.Event()

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder for one request's unfinished files. It is in the data folder, since /tmp is often memory."""
        with tempfile.TemporaryDirectory(dir=self.scratch_dir) as folder:
            yield Path(folder)

    def clear_scratch(self) -> None:
        """Remove what killed processes left. Anything recent may belong to another process that still runs."""
        for folder in self.scratch_dir.iterdir():
            with suppress(FileNotFoundError):
                if time.time() - folder.stat().st_mtime > _ABANDONED_SECONDS:
                    shutil.rmtree(folder, ignore_errors=True)

    def close(self) -> None:
        self.database.close()

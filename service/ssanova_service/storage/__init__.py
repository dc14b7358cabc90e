"""Where datasets' files are kept: one kind of store a file."""

from ssanova_service.settings import Settings
from ssanova_service.storage.base import Store
from ssanova_service.storage.folder import FolderStore


def open_store(settings: Settings) -> Store:
    return FolderStore(settings.data_dir / "files")

"""Where datasets' files are kept: one kind of store a file."""

from pathlib import Path

from ssanova_service.errors import Unavailable
from ssanova_service.settings import Settings
from ssanova_service.storage.base import Store
from ssanova_service.storage.folder import FolderStore
from ssanova_service.storage.s3 import S3Store


def open_store(settings: Settings, scratch: Path) -> Store:
    if settings.storage_url is None:
        return FolderStore(settings.data_dir / "files")
    if not settings.storage_url.startswith("s3://"):
        raise Unavailable("invalid_storage_url", "SSANOVA_STORAGE_URL must begin with s3://.")
    return S3Store(settings.storage_url, scratch)

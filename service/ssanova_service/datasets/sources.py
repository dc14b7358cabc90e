"""Datasets that are registered in place: which sources may be, and whether one is still as it was."""

import hashlib
import os
from dataclasses import replace
from pathlib import PurePosixPath

from ssanova import InputError
from ssanova.tables.buckets import QUERY
from ssanova.tables.locations import Location
from ssanova.tables.sources.folder import open_listing
from ssanova.tables.sources.parquet import ParquetSource
from ssanova_service.errors import Conflict, Forbidden
from ssanova_service.settings import Settings


def open_source(settings: Settings, url: str) -> ParquetSource:
    """Nothing outside the listed prefixes is opened, not even through a link."""
    prefixes = [Location.of(prefix) for prefix in settings.data_sources]
    listing = _allowed(prefixes, url).listing()
    if listing.location.is_local:
        for info in listing.infos:
            _allowed(prefixes, info.path)
    return open_listing(listing, settings.limits)


def reopen_source(settings: Settings, url: str, known: str) -> ParquetSource:
    """`known` is its fingerprint at registration."""
    try:
        source = open_source(settings, url)
    except InputError as error:
        if error.code not in ("damaged_file", "files_disagree", "no_files"):
            raise
        raise _changed(url, f" {error}") from None
    if fingerprint(source) != known:
        raise _changed(url, " A file was added, removed or written again.")
    return source


def fingerprint(source: ParquetSource) -> str:
    """Of the files' paths, sizes, times and footers. It is stored, so the recipe must stay as it is."""
    lines = "".join(f"{file.location.path}\0{file.stamp}\0" for file in source.files)
    return hashlib.sha256(lines.encode(errors="surrogateescape")).hexdigest()


def _changed(url: str, cause: str) -> Conflict:
    detail = f"The source {url} has changed since it was registered.{cause} Register it again, as a new dataset."
    return Conflict("source_changed", detail)


def _allowed(prefixes: list[Location], url: str) -> Location:
    """The place as its prefix reaches it. So the endpoint and the credentials are always the operator's."""
    is_local = not url.startswith("s3://")
    path = url.removeprefix("file://" if is_local else "s3://").rstrip("/")
    if (
        url.isprintable()
        and ".." not in path.split("/")
        and (os.path.isabs(path) if is_local else not QUERY.search(path))
    ):
        wanted = PurePosixPath(os.path.realpath(path) if is_local else path)
        for prefix in (one for one in prefixes if one.is_local == is_local):
            if wanted.is_relative_to(os.path.realpath(prefix.path) if is_local else prefix.path):
                return replace(prefix, path=str(PurePosixPath(path)))
    # The URL is not repeated, since it may hold a secret.
    where = "lists none"
    if prefixes:
        where = f"lists {', '.join(one.name for one in prefixes)}. Give no credentials, no query and no `..`"
    raise Forbidden(
        "source_not_allowed",
        f"The source, or a link in it, is not under a prefix that may be registered. SSANOVA_DATA_SOURCES {where}.",
    )

"""A file, a folder or a glob, on this machine or in a bucket, and the files that it stands for."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from pyarrow import fs

from ssanova.errors import InputError, UnavailableError
from ssanova.tables.buckets import Answer, BucketUrl

_WILDCARD = re.compile(r"[*?[]")
_URL = re.compile(r"[a-z][a-z0-9+]+://", re.IGNORECASE)


@dataclass(frozen=True)
class Location:
    """`path` is absolute, or begins with its bucket. Either way / separates its parts."""

    files: fs.FileSystem
    path: str

    @classmethod
    def of(cls, text: str | os.PathLike[str]) -> "Location":
        name = os.fspath(text)
        if name.startswith("s3://"):
            try:
                url = BucketUrl.parse(name)
            except ValueError as error:
                raise InputError("invalid_source", f"A bucket's URL {error}") from None
            return cls(url.files(), url.root)
        if (scheme := _URL.match(name)) and scheme[0] != "file://":
            raise InputError("invalid_source", f"Cannot read from {scheme[0]}. Give a path, or an s3:// URL.")
        return cls(fs.LocalFileSystem(), Path(name.removeprefix("file://")).expanduser().absolute().as_posix())

    @property
    def is_local(self) -> bool:
        return bool(self.files.type_name == "local")

    @property
    def name(self) -> str:
        """Without any secret."""
        return self.path if self.is_local else f"s3://{self.path}"

    def listing(self) -> "Listing":
        """Of a folder or a glob, without what is hidden or begins with _, as Spark's and Hive's own files do."""
        with self.asked():
            own = self.files.get_file_info(self.path)
            if own.type == fs.FileType.File:
                return Listing(self, self.path.rpartition("/")[0], [own])
            parts = self.path.split("/")
            is_glob = own.type != fs.FileType.Directory
            fixed = next(
                (end for end in range(len(parts)) if is_glob and self._is_pattern(parts[: end + 1])), len(parts)
            )
            root, pattern = "/".join(parts[:fixed]) or "/", parts[fixed:] or ["**"]
            found = self.files.get_file_info(fs.FileSelector(root, allow_not_found=True, recursive=True))
        listing = Listing(self, root, [])
        for info in sorted((one for one in found if one.is_file), key=lambda one: _natural_order(one.path)):
            inner = listing.parts(info)
            if _is_wanted(pattern, inner):
                listing.infos.append(info)
        if self.is_local:
            _require_sound_links(listing, pattern)
        if not listing.infos:
            reason = "it has no files" if not is_glob else "no file matches" if parts[fixed:] else "it does not exist"
            raise InputError("no_files", f"Cannot read {self.name!r}: {reason}.")
        return listing

    def _is_pattern(self, parts: list[str]) -> bool:
        """Whether the last has a wildcard, and is not just the name of a folder."""
        is_wild = bool(_WILDCARD.search(parts[-1]))
        return is_wild and self.files.get_file_info("/".join(parts)).type != fs.FileType.Directory

    @contextmanager
    def asked(self) -> Iterator[None]:
        """Turn the file system's refusals into errors that name the place. Arrow's own complaints pass."""
        try:
            yield
        except OSError as error:
            answer = Answer.of(error)
            if answer and answer.may_pass:
                message = f"Cannot read {self.name!r}: the store does not answer ({answer.name}). Try again shortly."
                raise UnavailableError("source_unavailable", message) from error
            if answer and answer.is_denial:
                reason = f"the store denies it ({answer.name}). Check the key, and allow s3:GetObject and s3:ListBucket"
            elif answer:
                reason = f"the store refuses ({answer.name}). Check the bucket, the region and the endpoint"
            elif error.errno is not None:
                reason = os.strerror(error.errno)
            else:
                raise
            raise InputError("unreadable_file", f"Cannot read {self.name!r}: {reason}.") from error


@dataclass(frozen=True)
class Listing:
    """The files of a location, in the order of their names, with numbers by value. They lie below `root`."""

    location: Location
    root: str
    infos: list[fs.FileInfo]

    def parts(self, info: fs.FileInfo) -> list[str]:
        """The folders between the root and a file, and then its name."""
        return str(info.path)[len(self.root) :].strip("/").split("/")

    def location_of(self, info: fs.FileInfo) -> Location:
        return replace(self.location, path=info.path)


def is_one_local_file(text: str | os.PathLike[str]) -> bool:
    """Also if it is missing, unless it looks like a glob."""
    name = os.fspath(text)
    path = Path(name).expanduser()
    return not (_URL.match(name) or os.path.isdir(path) or (_WILDCARD.search(name) and not os.path.exists(path)))


def _require_sound_links(listing: Listing, pattern: list[str]) -> None:
    """A listing passes over a link that leads nowhere, and has the same rows twice behind one that leads back."""
    seen: dict[str, str] = {}
    for path in (str(info.path) for info in listing.infos):
        if (first := seen.setdefault(os.path.realpath(path), path)) != path:
            message = f"{first!r} and {path!r} are the same file, through a link. Give a glob that has only one."
            raise InputError("files_disagree", message)
    for folder, _, names in os.walk(listing.root):
        for path in (os.path.join(folder, name) for name in names):
            if not os.path.exists(path) and _is_wanted(pattern, path[len(listing.root) :].strip("/").split("/")):
                raise InputError("unreadable_file", f"Cannot read {path!r}: it is a link that leads nowhere.")


def _is_wanted(pattern: list[str], parts: list[str]) -> bool:
    return _matches(pattern, parts) and not any(map(_is_hidden, parts))


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or (name.startswith("_") and "=" not in name) or name.endswith("_$folder$")


def _matches(pattern: list[str], parts: list[str]) -> bool:
    """** stands for any number of folders. A folder that matches brings all that is in it."""
    places = {0}
    for wanted in pattern:
        if wanted == "**":
            places = set(range(min(places, default=len(parts) + 1), len(parts) + 1))
        else:
            places = {place + 1 for place in places if place < len(parts) and fnmatchcase(parts[place], wanted)}
    return bool(places)


def _natural_order(path: str) -> tuple[list[str | int], str]:
    return [int(piece) if index % 2 else piece for index, piece in enumerate(re.split(r"([0-9]+)", path))], path

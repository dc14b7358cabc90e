"""Files in an S3-compatible bucket."""

import logging
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import IO

from ssanova.tables.buckets import Answer, BucketUrl
from ssanova.tables.locations import Location
from ssanova_service.errors import StoreRefusal, Unavailable, is_disk_full

logger = logging.getLogger(__name__)

_BLOCK = 1 << 23
_PROBE = ".check"


class S3Store:
    """No request concerns the bucket itself, unless it is missing, so rights on the prefix are enough."""

    def __init__(self, url: str, scratch: Path) -> None:
        try:
            parsed = BucketUrl.parse(url)
        except ValueError as error:
            raise Unavailable("invalid_storage_url", f"SSANOVA_STORAGE_URL {error}") from None
        self._root, self._bucket, self._scratch = parsed.root, parsed.root.partition("/")[0], scratch
        self._files, self._may_create = parsed.files(), parsed.may_create
        self.name = f"s3://{self._root}" + (f" at {parsed.endpoint}" if parsed.endpoint else "")

    def put(self, key: str, source: Path) -> None:
        try:
            with source.open("rb") as file:
                self._write(key, file)
        except BaseException:
            # Closing the stream completes an upload, even one that was cut short.
            with suppress(Unavailable):
                self.delete(key)
            raise

    @contextmanager
    def local(self, key: str) -> Iterator[Path]:
        # An idle worker's folder may have been cleared away as abandoned.
        self._scratch.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._scratch) as folder:
            path = Path(folder, key)
            with _asking("read"), self._files.open_input_stream(self._path(key)) as file, path.open("wb") as sink:
                shutil.copyfileobj(file, sink, _BLOCK)
            yield path

    def location(self, key: str) -> Location:
        return Location(self._files, self._path(key))

    def has(self, key: str) -> bool:
        with suppress(FileNotFoundError), _asking("read"), self._files.open_input_file(self._path(key)):
            return True
        return False

    def delete(self, key: str) -> None:
        try:
            with suppress(FileNotFoundError), _asking("delete"):
                self._files.delete_file(self._path(key))
        except StoreRefusal as error:
            # Arrow first looks for the file. Without the right to list, AWS answers with a denial if it is not there.
            if not (error.code == "storage_denied" and "HeadObject" in str(error.__cause__) and self.has(_PROBE)):
                raise

    def check(self) -> None:
        """The first check writes a file, and later ones only look for it."""
        with suppress(StoreRefusal):
            if self.has(_PROBE):
                return
        self._write(_PROBE, BytesIO())
        self.has(_PROBE)

    def _write(self, key: str, file: IO[bytes]) -> None:
        with _asking("write"):
            try:
                sink = self._files.open_output_stream(self._path(key))
            except OSError as error:
                if "NO_SUCH_BUCKET" not in str(error):
                    raise
                if not self._may_create:
                    detail = f"The file store has no bucket {self._bucket!r}. Create it."
                    raise StoreRefusal("storage_unavailable", detail) from error
                self._files.create_dir(self._bucket)
                sink = self._files.open_output_stream(self._path(key))
            with sink:
                shutil.copyfileobj(file, sink, _BLOCK)

    def _path(self, key: str) -> str:
        return f"{self._root}/{key}"


@contextmanager
def _asking(verb: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if isinstance(error, FileNotFoundError) or is_disk_full(error):
            raise
        answer = Answer.of(error) or Answer("UNKNOWN")
        if answer.is_denial:
            raise StoreRefusal(
                "storage_denied",
                f"The file store denies these credentials the right to {verb} a file ({answer.name}). Check the key "
                "and the secret, and allow s3:GetObject, s3:PutObject and s3:DeleteObject on the prefix.",
            ) from error
        logger.error("The file store failed: %s", error)
        if answer.may_pass:
            raise Unavailable("storage_unavailable", "The file store does not answer. Try again shortly.") from error
        raise StoreRefusal(
            "storage_refused",
            f"The file store refuses to {verb} a file ({answer.name}), and the service's log has its reason. Check "
            "the region and the endpoint. If it is about checksums, set "
            "AWS_REQUEST_CHECKSUM_CALCULATION=when_required.",
        ) from error

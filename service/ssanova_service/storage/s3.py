"""Files in an S3-compatible bucket."""

import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

from pyarrow import fs

from ssanova_service.errors import Unavailable, is_disk_full

logger = logging.getLogger(__name__)

_BLOCK = 1 << 23


class S3Store:
    """`url` is s3://[KEY:SECRET@]BUCKET[/PREFIX][?endpoint_override=…&scheme=…&region=…&allow_bucket_creation=true].

    What it leaves out comes from the usual AWS variables.
    """

    def __init__(self, url: str, scratch: Path) -> None:
        parts, variable = urlsplit(url), os.environ.get
        query = dict(parse_qsl(parts.query))
        self._bucket = parts.hostname or ""
        self._root, self._scratch = f"{self._bucket}{parts.path}".rstrip("/"), scratch
        self._may_create = query.pop("allow_bucket_creation", "").lower() == "true"
        endpoint = (
            query.pop("endpoint_override", None) or variable("AWS_ENDPOINT_URL_S3") or variable("AWS_ENDPOINT_URL")
        )
        scheme, _, address = (endpoint or "").rpartition("://")
        options = {
            "endpoint_override": address.rstrip("/") or None,
            "scheme": query.pop("scheme", scheme or "https"),
            "region": query.pop("region", variable("AWS_REGION") or variable("AWS_DEFAULT_REGION") or "us-east-1"),
        }
        if query or not self._bucket or bool(parts.username) != bool(parts.password):
            raise Unavailable(
                "invalid_storage_url",
                "SSANOVA_STORAGE_URL must be s3://[KEY:SECRET@]BUCKET[/PREFIX], with KEY and SECRET percent-encoded. "
                "Its query takes endpoint_override, scheme, region and allow_bucket_creation.",
            )
        if parts.username and parts.password:
            options |= {"access_key": unquote(parts.username), "secret_key": unquote(parts.password)}
        self._files = fs.S3FileSystem(
            **options, connect_timeout=3, request_timeout=30, allow_bucket_creation=self._may_create
        )

    def put(self, key: str, source: Path) -> None:
        try:
            with _reaching():
                self._require_bucket()
                with source.open("rb") as file, self._files.open_output_stream(self._path(key)) as sink:
                    shutil.copyfileobj(file, sink, _BLOCK)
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
            with _reaching(), self._files.open_input_stream(self._path(key)) as file, path.open("wb") as sink:
                shutil.copyfileobj(file, sink, _BLOCK)
            yield path

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError), _reaching():
            self._files.delete_file(self._path(key))

    def check(self) -> None:
        with _reaching():
            self._require_bucket()

    def _require_bucket(self) -> None:
        if self._files.get_file_info(self._bucket).type != fs.FileType.NotFound:
            return
        if not self._may_create:
            raise Unavailable("storage_unavailable", f"The file store has no bucket {self._bucket!r}. Create it.")
        self._files.create_dir(self._bucket)

    def _path(self, key: str) -> str:
        return f"{self._root}/{key}"


@contextmanager
def _reaching() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if isinstance(error, FileNotFoundError) or is_disk_full(error):
            raise
        logger.error("The file store failed: %s", error)
        raise Unavailable("storage_unavailable", "The file store does not answer. Try again shortly.") from error

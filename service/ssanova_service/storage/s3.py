"""Files in an S3-compatible bucket."""

import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import IO
from urllib.parse import parse_qsl, unquote, urlsplit

from pyarrow import fs

from ssanova_service.errors import StoreRefusal, Unavailable, is_disk_full

logger = logging.getLogger(__name__)

_BLOCK = 1 << 23
_PROBE = ".check"
# Arrow tells S3's answers apart only in its message.
_ANSWER = re.compile(r"AWS Error (\w+)(?: \(HTTP status (\d+)\))?")
_DENIALS = ("ACCESS_DENIED", "INVALID_ACCESS_KEY_ID", "SIGNATURE_DOES_NOT_MATCH", "INVALID_SIGNATURE", "401", "403")
_PASSING = re.compile(
    r"NETWORK_.*|REQUEST_TIMEOUT|SLOW_DOWN|THROTTLING|INTERNAL_.*|SERVICE_.*|UNKNOWN|408|429|50[02-9]"
)


class S3Store:
    """`url` is s3://[KEY:SECRET@]BUCKET[/PREFIX][?endpoint_override=…&scheme=…&region=…&allow_bucket_creation=true].

    What it leaves out comes from the usual AWS variables. No request concerns the bucket itself, unless it is missing,
    so rights on the prefix are enough.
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
        # Without its bucket, a secret would pass for a port and a prefix.
        has_port = ":" in parts.netloc.rpartition("@")[2]
        if query or not self._bucket or has_port or bool(parts.username) != bool(parts.password):
            raise Unavailable(
                "invalid_storage_url",
                "SSANOVA_STORAGE_URL must be s3://[KEY:SECRET@]BUCKET[/PREFIX]. "
                "Its query takes endpoint_override, scheme, region and allow_bucket_creation.",
            )
        if parts.username and parts.password:
            options |= {"access_key": unquote(parts.username), "secret_key": unquote(parts.password)}
        self.name = f"s3://{self._root}" + (f" at {options['endpoint_override']}" if address else "")
        # Writes in the background would queue the whole file in memory for a store that is slower than the disk.
        self._files = fs.S3FileSystem(
            **options,
            connect_timeout=3,
            request_timeout=30,
            allow_bucket_creation=self._may_create,
            background_writes=False,
        )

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
        found = _ANSWER.search(str(error))
        answer = found[2] or found[1] if found else "UNKNOWN"
        if answer in _DENIALS:
            raise StoreRefusal(
                "storage_denied",
                f"The file store denies these credentials the right to {verb} a file ({answer}). Check the key and "
                "the secret, and allow s3:GetObject, s3:PutObject and s3:DeleteObject on the prefix.",
            ) from error
        logger.error("The file store failed: %s", error)
        if _PASSING.fullmatch(answer):
            raise Unavailable("storage_unavailable", "The file store does not answer. Try again shortly.") from error
        raise StoreRefusal(
            "storage_refused",
            f"The file store refuses to {verb} a file ({answer}), and the service's log has its reason. Check the "
            "region and the endpoint. If it is about checksums, set AWS_REQUEST_CHECKSUM_CALCULATION=when_required.",
        ) from error

"""S3 and the stores that speak its protocol: their URLs, and what their errors mean."""

import os
import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from pyarrow import fs

# The password ends at the first @ that a host follows.
_PASSWORD = re.compile(r"(?P<start>(?P<scheme>[\w+]+)://[^:/?#\[;]*:)(?P<password>.+?)(?=@[^@/?#]*(?:[/?#]|$))")
# Any other ? is a glob's.
QUERY = re.compile(r"\?(?=\w+=)")
_PORT = re.compile(r"\d+[/?;,]")
# Arrow tells S3's answers apart only in its message.
_ANSWER = re.compile(r"AWS Error (\w+)(?: \(HTTP status (\d+)\))?")
_DENIALS = ("ACCESS_DENIED", "INVALID_ACCESS_KEY_ID", "SIGNATURE_DOES_NOT_MATCH", "INVALID_SIGNATURE", "401", "403")
_PASSING = re.compile(
    r"NETWORK_.*|REQUEST_TIMEOUT|SLOW_DOWN|THROTTLING|INTERNAL_.*|SERVICE_.*|UNKNOWN|408|429|50[02-9]"
)


def with_encoded_password(url: str) -> str:
    """A / or an @ in a password would end it early, and its rest would become a host or a path, and be logged."""
    found = _PASSWORD.match(url)
    # In host:5432/name?user=a@b there is no password. A bucket has no port.
    if not found or (found["scheme"] != "s3" and _PORT.match(found["password"].partition("@")[0])):
        return url
    return found["start"] + quote(found["password"], safe="%") + url[found.end() :]


@dataclass(frozen=True)
class BucketUrl:
    """s3://[KEY:SECRET@]BUCKET[/PREFIX][?endpoint_override=…&scheme=…&region=…&allow_bucket_creation=true].

    What it leaves out comes from the usual AWS variables. `root` is BUCKET/PREFIX.
    """

    root: str
    endpoint: str | None
    may_create: bool
    options: dict[str, Any] = field(repr=False)

    @classmethod
    def parse(cls, url: str) -> "BucketUrl":
        """Raises ValueError, whose message never has the URL."""
        place, *options_text = QUERY.split(with_encoded_password(url), maxsplit=1)
        parts, variable = urlsplit(place.replace("?", "\0"), allow_fragments=False), os.environ.get
        query = dict(parse_qsl("".join(options_text)))
        may_create = query.pop("allow_bucket_creation", "").lower() == "true"
        endpoint = (
            query.pop("endpoint_override", None) or variable("AWS_ENDPOINT_URL_S3") or variable("AWS_ENDPOINT_URL")
        )
        scheme, _, address = (endpoint or "").rpartition("://")
        options = {
            "scheme": query.pop("scheme", scheme or "https"),
            "region": query.pop("region", variable("AWS_REGION") or variable("AWS_DEFAULT_REGION") or "us-east-1"),
        }
        # Without its bucket, a secret would pass for a port and a prefix.
        has_port = ":" in parts.netloc.rpartition("@")[2] or "\0" in parts.netloc
        if query or not parts.hostname or has_port or bool(parts.username) != bool(parts.password):
            raise ValueError(
                "must be s3://[KEY:SECRET@]BUCKET[/PREFIX]. "
                "Its query takes endpoint_override, scheme, region and allow_bucket_creation."
            )
        if parts.username and parts.password:
            options |= {"access_key": unquote(parts.username), "secret_key": unquote(parts.password)}
        return cls(
            f"{parts.hostname}{parts.path}".replace("\0", "?").rstrip("/"),
            address.rstrip("/") or None,
            may_create,
            options,
        )

    def files(self) -> fs.S3FileSystem:
        # Writes in the background would queue a whole file in memory for a store that is slower than the disk.
        return fs.S3FileSystem(
            **self.options,
            endpoint_override=self.endpoint,
            connect_timeout=3,
            request_timeout=30,
            allow_bucket_creation=self.may_create,
            background_writes=False,
        )


@dataclass(frozen=True)
class Answer:
    """Why a store did not do what it was asked: the name of S3's error, or its HTTP status."""

    name: str

    @classmethod
    def of(cls, error: OSError) -> "Answer | None":
        found = _ANSWER.search(str(error))
        return found and cls(found[2] or found[1])

    @property
    def is_denial(self) -> bool:
        return self.name in _DENIALS

    @property
    def may_pass(self) -> bool:
        return bool(_PASSING.fullmatch(self.name))

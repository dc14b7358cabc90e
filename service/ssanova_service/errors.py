"""What the service refuses, beside the library's `InputError`."""

import errno
from collections.abc import Iterable, Mapping
from typing import Any


class ServiceError(Exception):
    """The detail names the cause and the remedy."""

    status = 400
    headers: tuple[tuple[str, str], ...] = ()

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(detail)
        self.code = code
        self.detail = detail


class Unauthorized(ServiceError):
    status = 401
    # Basic makes a browser ask for the key. Chromium does so only if that challenge has a line to itself.
    headers = (("WWW-Authenticate", 'Basic realm="ssanova"'), ("WWW-Authenticate", "Bearer"))


class Forbidden(ServiceError):
    status = 403


class NotFound(ServiceError):
    status = 404

    def __init__(self, kind: str, ref: str, detail: str | None = None) -> None:
        plural = "aliases" if kind == "alias" else f"{kind}s"
        detail = detail or f"There is no {kind} {ref[:80]!r}. GET /v1/{plural} lists them."
        super().__init__(f"{kind}_not_found", detail)


class NotAcceptable(ServiceError):
    status = 406


class Conflict(ServiceError):
    status = 409


class TooLarge(ServiceError):
    status = 413

    def __init__(self, subject: str, setting: str, limit: int) -> None:
        detail = f"{subject} is larger than the limit of {limit:,} bytes. SSANOVA_{setting.upper()} sets the limit."
        super().__init__("too_large", detail)


class UnsupportedEncoding(ServiceError):
    status = 415
    headers = (("Accept-Encoding", "gzip, deflate"),)


class Busy(ServiceError):
    status = 429
    headers = (("Retry-After", "10"),)


class Unavailable(ServiceError):
    status = 503


class StoreRefusal(Unavailable):
    """The file store answers, and will answer the same until its set-up or ours is changed."""


def is_disk_full(error: BaseException) -> bool:
    """Ours, or the database's: SQLite and PostgreSQL each have a code for it."""
    cause = getattr(error, "orig", error)
    return (
        getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        or getattr(cause, "sqlite_errorname", None) == "SQLITE_FULL"
        or getattr(cause, "sqlstate", None) == "53100"
    )


def explain(errors: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's findings as sentences that name each field."""
    sentences = []
    for error in list(errors)[:5]:
        field = ".".join(map(str, error["loc"]))
        message = "There is no such field" if error["type"] == "extra_forbidden" else error["msg"]
        message = message.removeprefix("Value error, ").rstrip(".")
        sentences.append(f"`{field}`: {message}." if field else f"{message}.")
    return " ".join(sentences)

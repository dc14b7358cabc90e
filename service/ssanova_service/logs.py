"""One JSON object a line on standard error, for the API and the workers."""

import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

_context: ContextVar[tuple[tuple[str, str], ...]] = ContextVar("log_context", default=())
_PASSWORD = re.compile(r"(://[^/\s:@]*:)\S*@")


@contextmanager
def logged_with(name: str, value: str) -> Iterator[None]:
    """Add a field, such as `request_id`, to every line that this task or thread logs meanwhile."""
    token = _context.set((*_context.get(), (name, value)))
    try:
        yield
    finally:
        _context.reset(token)


class JsonFormatter(logging.Formatter):
    """A call adds fields of its own with `extra={"fields": {...}}`."""

    def format(self, record: logging.LogRecord) -> str:
        texts = {"message": record.getMessage()}
        if record.exc_info:
            texts["traceback"] = self.formatException(record.exc_info)
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            **{name: _PASSWORD.sub(r"\1***@", text) for name, text in texts.items()},
            **dict(_context.get()),
            **getattr(record, "fields", {}),
        }
        return json.dumps(line)


def configure_logs() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.captureWarnings(True)
    for name in ("ssanova_service", "uvicorn.error"):
        logging.getLogger(name).setLevel(logging.INFO)

"""Temporary files that live as long as the table that reads them."""

import os
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Owner = TypeVar("Owner")


def through_file(folder: Path | None, make: Callable[[Path], Owner]) -> Owner:
    """Give `make` a new file, which is removed when its result is collected. None is the system's folder."""
    handle, name = tempfile.mkstemp(prefix="ssanova-", dir=folder)
    os.close(handle)
    path = Path(name)
    try:
        owner = make(path)
    except BaseException:
        path.unlink()
        raise
    weakref.finalize(owner, path.unlink, missing_ok=True)
    return owner

"""Compiling loops with numba."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the code on disk where some folder is writable."""
    # numba unpickles a function's cache before it checks that the source is the same. After an upgrade that renames
    # a type of an argument, that would fail for ever. So each version of the source has cache files of its own.
    function.__qualname__ += f"_{_checksum(function.__code__.co_filename):08x}"
    # NaN and infinity keep their meaning: only the order of sums and the fusing of products are left to LLVM.
    options = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


@cache
def _checksum(source: str) -> int:
    return zlib.crc32(Path(source).read_bytes()) if Path(source).is_file() else 0

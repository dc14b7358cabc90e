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
    # Its code includes that of the compiled functions that it calls, wherever they are.
    used = (function.__globals__.get(name) for name in function.__code__.co_names)
    called = [inner for one in used if (inner := getattr(one, "py_func", None) or getattr(one, "_defn", None))]
    versions = [(one.__qualname__, _checksum(one.__code__.co_filename)) for one in (function, *called)]
    function.__qualname__ += f"_{zlib.crc32(repr(versions).encode()):08x}"
    # NaN and infinity keep their meaning: only the order of sums and the fusing of products are left to LLVM.
    options = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


@cache
def _checksum(source: str) -> int:
    return zlib.crc32(Path(source).read_bytes()) if Path(source).is_file() else 0

"""Spaces, marks of a missing value, and words for true and false."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

SPACES = " \t\n\r\xa0\u2009\u200b\u202f\u3000\ufeff"

# In lower case. They mean missing in every type of column but a category, where NA may be Namibia.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "+nan", "nat", "<na>", "null", "none", "nil", "missing", "\\n"}
    | {"-", "--", "–", "—", ".", "..", "?"}
    | {"#n/a", "#na", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)

BOOLEANS = dict.fromkeys(("true", "t", "yes", "y", "1"), True) | dict.fromkeys(("false", "f", "no", "n", "0"), False)

_SHOWN = 60


def quoted(value: object) -> str:
    """A user's value for a message: short, and with control characters escaped."""
    text = repr(value)
    return text if len(text) <= _SHOWN else text[:_SHOWN] + "…"


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def trim(text: pa.Array) -> pa.Array:
    return pc.utf8_trim(text, characters=SPACES)


def without(array: pa.Array, mask: pa.Array) -> pa.Array:
    """The array with nulls where the mask is true."""
    return pc.if_else(mask, pa.scalar(None, array.type), array) if mask.true_count else array


def without_missing(text: pa.Array) -> pa.Array:
    """Trimmed text, with nulls for the marks of a missing value."""
    text = trim(text)
    return without(text, pc.is_in(pc.ascii_lower(text), pa.array(list(MISSING), text.type)))


def flags(mask: pa.Array) -> NDArray[np.bool_]:
    """An Arrow mask in NumPy, with null as false."""
    return np.asarray(mask.fill_null(False).to_numpy(zero_copy_only=False))


def map_distinct(array: pa.Array, function: Callable[[Any], object], result: pa.DataType) -> pa.Array:
    """Apply a Python function to an array, calling it once for each distinct value."""
    encoded = array.dictionary_encode()
    return pa.array([function(value) for value in encoded.dictionary.to_pylist()], result).take(encoded.indices)


def try_cast(text: pa.Array, result: pa.DataType) -> pa.Array | None:
    """The text as Arrow reads it, or None unless it reads every value."""
    try:
        # Arrow words an error for every bad value, which is slow, so a few values go first.
        text.slice(0, 16).cast(result)
        return text.cast(result)
    except pa.ArrowInvalid:
        return None

"""Arrow columns as the NumPy arrays that fits and predictions compute on."""

import pyarrow as pa
import pyarrow.compute as pc

from ssanova.runtime.arrays import Floats, Ints
from ssanova.tables.values import to_level


def numbers(array: pa.Array) -> Floats:
    """NaN is missing. A datetime becomes seconds since 1970, and a boolean 0 or 1."""
    if pa.types.is_timestamp(array.type):
        return numbers(array.cast(pa.int64())) / 1e6
    if not pa.types.is_float64(array.type):
        array = array.cast(pa.float64(), safe=False)
    values: Floats = array.to_numpy(zero_copy_only=False)
    return values


def levels(array: pa.Array) -> tuple[list[str | None], Ints]:
    """The batch's own list of levels, and each row's place in it. None is missing."""
    if pa.types.is_dictionary(array.type):
        found = array.dictionary.to_pylist()
    else:
        array = array.dictionary_encode()
        found = [to_level(value) for value in array.dictionary.to_pylist()]
    places = array.indices.cast(pa.int64())
    if places.null_count:
        places = pc.fill_null(places, len(found))
    return [*found, None], places.to_numpy()

"""Arrow columns as the NumPy arrays that fits and predictions compute on."""

import pyarrow as pa
import pyarrow.compute as pc

from ssanova.runtime.arrays import Floats, Ints
from ssanova.tables import Column
from ssanova.tables.matching import LevelMatcher
from ssanova.tables.values import to_level, to_number


def numbers(array: pa.Array) -> Floats:
    """NaN is missing. A datetime becomes seconds since 1970, and a boolean 0 or 1."""
    if pa.types.is_dictionary(array.type):
        # A number column that is a factor too, such as a weight.
        column = Column("", "number", duration="h:mm")
        return numbers(pa.array([to_number(one, column) for one in array.dictionary.to_pylist()]).take(array.indices))
    if pa.types.is_timestamp(array.type):
        return numbers(array.cast(pa.int64())) / 1e6
    if not pa.types.is_float64(array.type):
        array = array.cast(pa.float64(), safe=False)
    values: Floats = array.to_numpy(zero_copy_only=False)
    return values


def levels(array: pa.Array, matcher: LevelMatcher | None = None) -> tuple[list[str | None], Ints]:
    """The batch's own list of levels, and each row's place in it. None is missing."""
    if pa.types.is_dictionary(array.type):
        found = array.dictionary.to_numpy(zero_copy_only=False).tolist()
    else:
        array = array.dictionary_encode()
        found = [to_level(value) for value in array.dictionary.to_pylist()]
    if matcher is not None:
        found = [matcher.match(level) for level in found]
    places = array.indices.cast(pa.int64())
    if places.null_count:
        places = pc.fill_null(places, len(found))
    return [*found, None], places.to_numpy()

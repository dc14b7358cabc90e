"""The one spelling of a category's level."""

import re
import unicodedata

import pyarrow as pa
import pyarrow.compute as pc

from ssanova.tables.text.marks import SPACES, map_distinct, without

CATEGORY = pa.dictionary(pa.int32(), pa.string())

_whole = re.compile(r"(0|-?[1-9][0-9]*)\.0+").fullmatch
# Whatever `text_level` would change matches this.
_MAY_CHANGE = r"^$|^ | $|[^ -~]|\.0+$|^(?i:true|false)$"


def text_level(text: str) -> str | None:
    """Trimmed text, with 1.0 as 1 and TRUE as true. Codes such as 007 and 1.10 are left as they are."""
    text = text.strip(SPACES)
    if not text:
        return None
    if text[-1] == "0" and (whole := _whole(text)):
        return whole[1]
    if not text.isascii():
        return unicodedata.normalize("NFC", text).replace("\xa0", " ")
    return lower if (lower := text.lower()) in ("true", "false") else text


def text_levels(text: pa.Array) -> pa.Array:
    """`text_level` for an array."""
    may_change = pc.match_substring_regex(text, _MAY_CHANGE)
    if not may_change.true_count:
        return text
    return pc.if_else(may_change, map_distinct(without(text, pc.invert(may_change)), text_level, pa.string()), text)

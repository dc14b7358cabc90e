"""Ids that tell their kind and sort by age, so that an id is also a list's cursor."""

import re
import secrets
import time
from typing import Literal

ID_PATTERN = r"^(ds|fit|mdl)_[0-9a-f]{26}$"
ALIAS_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,254}$"


def new_id(prefix: Literal["ds", "fit", "mdl", "key"]) -> str:
    return f"{prefix}_{time.time_ns() // 1000:014x}{secrets.token_hex(6)}"


def is_id(text: str) -> bool:
    return re.fullmatch(ID_PATTERN, text) is not None


def is_alias(text: str) -> bool:
    return re.fullmatch(ALIAS_PATTERN, text) is not None and not is_id(text)

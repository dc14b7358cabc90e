"""Ids that tell their kind and sort by age, so that an id is also a list's cursor."""

import re
import secrets
import time
from typing import Literal

ID_PATTERN = r"^(ds|fit|mdl)_[0-9a-f]{26}$"


def new_id(prefix: Literal["ds", "fit", "mdl"]) -> str:
    return f"{prefix}_{time.time_ns() // 1000:014x}{secrets.token_hex(6)}"


def is_id(text: str) -> bool:
    return re.fullmatch(ID_PATTERN, text) is not None

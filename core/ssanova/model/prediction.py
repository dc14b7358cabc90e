"""What a model answers, and the answers to several batches as one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssanova.errors import Notice
from ssanova.runtime.arrays import Floats


@dataclass(frozen=True)
class Prediction:
    """NaN where a row lacks a value. `se` is that of the fitted mean. It, `terms_se` and the bounds need an `interval`.

    `terms`, `intercept` and any offset sum to `values` on the link's scale.
    """

    values: Floats
    se: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    warnings: tuple[Notice, ...] = ()
    terms: dict[str, Floats] | None = None
    terms_se: dict[str, Floats] | None = None
    intercept: float | None = None


def joined(batches: Sequence[Prediction]) -> Prediction:
    fields: dict[str, Any] = {}
    for name, last in vars(batches[-1]).items():
        parts = [getattr(batch, name) for batch in batches]
        if isinstance(last, np.ndarray):
            fields[name] = np.concatenate(parts)
        elif isinstance(last, dict):
            fields[name] = {label: np.concatenate([part[label] for part in parts]) for label in last}
    return replace(batches[-1], **fields)

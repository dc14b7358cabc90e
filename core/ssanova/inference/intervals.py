"""Bayesian intervals (Wahba 1983), whose coverage holds on average over the data rather than at each point."""

from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from ssanova.inference.description import Description
from ssanova.inference.new_levels import LevelSpread
from ssanova.runtime.arrays import Floats

# With a known dispersion, Student's t is the normal distribution.
_KNOWN = 1e15


def half_widths(
    spread: Floats, level: float, description: Description, between_levels: LevelSpread | None = None
) -> Floats:
    """`spread` is a standard deviation. `between_levels` is a part of its square that has its own degrees of freedom,
    and Satterthwaite's rule combines them.
    """
    found = description.diagnostics
    df = max(found.n - found.edf, 1.0) if description.family.has_dispersion else _KNOWN
    if between_levels is None:
        return _quantile(level, df) * spread
    share = between_levels.variances / np.maximum(spread**2, 1e-300)
    return -stdtrit(1 / (share**2 / between_levels.df + (1 - share) ** 2 / df), (1 - level) / 2) * spread


@lru_cache(maxsize=256)
def _quantile(level: float, df: float) -> float:
    return -float(stdtrit(df, (1 - level) / 2))

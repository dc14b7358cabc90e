"""Bayesian intervals (Wahba 1983), whose coverage holds on average over the data rather than at each point."""

from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from ssanova.diagnostics import Diagnostics
from ssanova.inference.new_levels import LevelSpread
from ssanova.runtime.arrays import Floats


def half_widths(
    se: Floats,
    weights: Floats | float | None,
    level: float,
    diagnostics: Diagnostics,
    between_levels: LevelSpread | None = None,
) -> Floats:
    """For the mean, or with `weights` for a new observation, whose variance is se² + σ²/w.

    `between_levels` is a part of se² that has its own degrees of df. Satterthwaite's rule combines them.
    """
    spread = se if weights is None else np.sqrt(se**2 + diagnostics.sigma**2 / weights)
    df = max(diagnostics.n - diagnostics.edf, 1.0)
    if between_levels is None:
        return _quantile(level, df) * spread
    share = between_levels.variances / np.maximum(spread**2, 1e-300)
    return -stdtrit(1 / (share**2 / between_levels.df + (1 - share) ** 2 / df), (1 - level) / 2) * spread


@lru_cache(maxsize=256)
def _quantile(level: float, df: float) -> float:
    return -float(stdtrit(df, (1 - level) / 2))

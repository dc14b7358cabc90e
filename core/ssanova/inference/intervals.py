"""Bayesian intervals (Wahba 1983), whose coverage holds on average over the data rather than at each point."""

from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from ssanova.diagnostics import Diagnostics
from ssanova.runtime.arrays import Floats


def half_widths(se: Floats, weights: Floats | float | None, level: float, diagnostics: Diagnostics) -> Floats:
    """For the mean, or with `weights` for a new observation, whose variance is se² + σ²/w."""
    spread = se if weights is None else np.sqrt(se**2 + diagnostics.sigma**2 / weights)
    return _quantile(level, max(diagnostics.n - diagnostics.edf, 1.0)) * spread


@lru_cache(maxsize=256)
def _quantile(level: float, freedom: float) -> float:
    return -float(stdtrit(freedom, (1 - level) / 2))

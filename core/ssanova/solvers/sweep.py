"""GCV over λ alone: one eigendecomposition, after which any λ costs next to nothing."""

import numpy as np

from ssanova.runtime.arrays import Floats
from ssanova.solvers.ridge import NULL, Ridge


def best_shift(ridge: Ridge, log_ratios: Floats, alpha: float) -> tuple[float, float]:
    """What to add to every log(λ/θ_δ) to reach GCV's global minimum, and the criterion `Gcv` there."""
    null, free = np.flatnonzero(ridge.groups == NULL), np.flatnonzero(ridge.groups != NULL)
    joined = np.column_stack([ridge.xx[:, free], ridge.xy])
    explained = joined[null].T @ np.linalg.solve(ridge.xx[np.ix_(null, null)], joined[null])
    remaining = joined[free] - explained[:-1]
    total = ridge.yy - explained[-1, -1]

    whitening = ridge.penalty(log_ratios)[free] ** -0.5
    values, vectors = np.linalg.eigh(remaining[:, :-1] * whitening * whitening[:, None])
    kept = values > 1e-15 * values.max(initial=0.0)
    signals = ((remaining[:, -1] * whitening) @ vectors[:, kept]) ** 2 / values[kept]
    values = values[kept]

    def scores(shifts: Floats) -> Floats:
        shares = values / (values + np.exp(shifts)[:, None])
        rss = np.maximum(total - (shares * (2 - shares)) @ signals, 0.0) + ridge.floor
        if ridge.dispersion is not None:
            return rss / ridge.dispersion + 2 * alpha * (len(null) + shares.sum(axis=1))
        slack = 1 - alpha * (len(null) + shares.sum(axis=1)) / ridge.n
        return np.where(slack > 1e-9, ridge.n * np.log(rss / ridge.n / np.maximum(slack, 1e-9) ** 2), np.inf)

    # From smooth to rough, so that a tie goes to the smoother.
    first, last = (np.log(values[-1]) + 12, np.log(values[0]) - 6) if len(values) else (0.0, 0.0)
    for count in (200, 21, 21, 21):
        shifts = np.linspace(first, last, count)
        found = scores(shifts)
        best = int(found.argmin())
        first, last = shifts[max(best - 1, 0)], shifts[min(best + 1, count - 1)]
    return float(shifts[best]), float(found[best])

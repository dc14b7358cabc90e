"""Predictors that trouble spline software, each with the effect that it has."""

import numpy as np


def _far_outlier(random, n):
    x = random.lognormal(0, 0.3, n)
    x[n // 3] = 999_999
    return x, np.sin(4 * np.minimum(x, 3))


def _mostly_zeros(random, n):
    x = np.where(np.arange(n) % 1000 == 7, random.uniform(1, 5, n), 0.0)
    return x, x


COLUMNS = {
    "three values": lambda random, n: (x := random.choice([1.0, 2.0, 10.0], n), np.cos(2 * x)),
    "integers": lambda random, n: (x := random.integers(0, 12, n), np.sin(x / 2)),
    "jittered grid": lambda random, n: (x := random.integers(0, 20, n) + random.normal(0, 1e-9, n), np.sin(x / 3)),
    "heavy tail": lambda random, n: (x := random.lognormal(0, 1.2, n), np.log1p(x)),
    "far outlier": _far_outlier,
    "mostly zeros": _mostly_zeros,
}


def with_column(name, n=6000):
    random = np.random.default_rng(3)
    (x, effect), z = COLUMNS[name](random, n), random.random(n)
    truth = effect + np.sin(5 * z)
    return {"x": x, "z": z, "truth": truth, "y": truth + random.normal(0, 0.2, n)}

"""Plain NumPy twins of what the library computes in cleverer ways."""

import numpy as np
from scipy.signal import lfilter

from ssanova.bases.spline.basis import SplineFitter
from ssanova.options import FitOptions
from ssanova.rows.training import read_training_set
from ssanova.runtime.monitor import Monitor
from ssanova.runtime.threads import Threads
from ssanova.solvers.gram import Gram
from ssanova.tables import open_table
from ssanova.terms.planning import make_plan


def k1(u):
    return u - 0.5


def k2(u):
    return (k1(u) ** 2 - 1 / 12) / 2


def k4(u):
    return (k1(u) ** 4 - k1(u) ** 2 / 2 + 7 / 240) / 24


def cubic_kernel(u, v):
    return np.outer(k2(u), k2(v)) - k4(np.abs(u[:, None] - v))


def mixed_data(n, seed=0, noise=0.3):
    random = np.random.default_rng(seed)
    x, z, t = random.random((3, n))
    group = random.integers(0, 3, n)
    flag = random.integers(0, 2, n).astype(float)
    truth = np.sin(6 * x) + 4 * (z - 0.5) ** 2 + np.cos(4 * x) * z + 0.5 * group * t + flag
    return {
        "x": x,
        "z": z,
        "t": t,
        "g": np.array(["a", "b", "c"])[group],
        "flag": flag,
        "w": random.uniform(0.5, 2, n),
        "truth": truth,
        "y": truth + random.normal(0, noise, n),
    }


def ar1_errors(random, n, rho):
    """With variance 1."""
    return lfilter([1], [1, -rho], random.normal(size=n) * np.append(1, np.full(n - 1, np.sqrt(1 - rho**2))))


def training_set(data, formula, **options):
    table, options = open_table(data), FitOptions(formula=formula, **options)
    return read_training_set(table, make_plan(options, table.columns), Monitor(), Threads()), options


def spline_of(data, formula, threads=None, **options):
    training, options = training_set(data, formula, **options)
    return training, SplineFitter(options.basis, options.autocorrelation, training, threads or Threads())


def ridge_problem(n=120, seed=0):
    """Columns of very different scales, in three subspaces with null-space columns between them."""
    random = np.random.default_rng(seed)
    groups = np.array([-1, -1, 0, 0, 0, 0, -1, 1, 1, 1, 2, 2, 2, 2, 2])
    x = random.normal(size=(n, len(groups))) + random.normal(size=(n, 1))
    x[:, 0] = 1
    y = x @ random.normal(size=len(groups)) * 0.3 + random.normal(size=n)
    x[:, 1:] *= 10.0 ** random.uniform(-2, 1, len(groups) - 1)
    w = random.uniform(0.5, 2, n)
    return x, y, w, groups, Gram.of(x.T, y, w)


def finite_differences(function, point, step=1e-4):
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(len(point))])


def rmse(a, b):
    return float(np.sqrt(np.mean((np.asarray(a) - np.asarray(b)) ** 2)))


def codes(warnings):
    return [warning.code for warning in warnings]

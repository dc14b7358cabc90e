"""Simulated responses of every family, and each family's formulas as the textbooks have them."""

import numpy as np
import pytest
from scipy import special, stats

import ssanova

THETA, DISPERSION = 2.5, 0.4
FAMILIES = {
    "binomial": ssanova.Binomial(),
    "poisson": ssanova.Poisson(),
    "negative_binomial": ssanova.NegativeBinomial(),
    "gamma": ssanova.Gamma(),
    "tweedie": ssanova.Tweedie(power=1.4),
}
LINKED = FAMILIES | {
    "probit": ssanova.Binomial(link="probit"),
    "cloglog": ssanova.Binomial(link="cloglog"),
    "gaussian_log": ssanova.Gaussian(link="log"),
}
every_family = pytest.mark.parametrize("family", FAMILIES.values(), ids=list(FAMILIES))
every_link = pytest.mark.parametrize("family", LINKED.values(), ids=list(LINKED))

# μ and dμ/dη.
INVERSES = {
    "log": (np.exp, np.exp),
    "logit": (special.expit, stats.logistic.pdf),
    "probit": (stats.norm.cdf, stats.norm.pdf),
    "cloglog": (stats.gumbel_l.cdf, stats.gumbel_l.pdf),
}


def tweedie_draws(random, mean, dispersion, power):
    claims = random.poisson(mean ** (2 - power) / (dispersion * (2 - power)))
    return random.gamma(claims * (2 - power) / (power - 1), dispersion * (power - 1) * mean ** (power - 1))


def draw(random, family, mean, w):
    """Each is the mean of `w` responses."""
    match family.name:
        case "binomial":
            return random.binomial(w.astype(int), mean) / w
        case "poisson":
            return random.poisson(w * mean) / w
        case "negative_binomial":
            return random.negative_binomial(w * THETA, THETA / (THETA + mean)) / w
        case "gamma":
            return random.gamma(w / DISPERSION, mean * DISPERSION / w)
        case "tweedie":
            return tweedie_draws(random, mean, DISPERSION / w, family.power)
    return random.normal(mean, np.sqrt(DISPERSION / w))


def family_data(family, n, seed=0, weighted=False, offset=False, level=None):
    random = np.random.default_rng(seed)
    (x, z), group = random.random((2, n)), random.integers(0, 3, n)
    w = random.integers(1, 6, n).astype(float) if weighted else np.ones(n)
    base = random.uniform(-0.5, 0.5, n) * offset
    level = (-0.4 if family.name == "binomial" else 0.8) if level is None else level
    eta = level + 0.7 * np.sin(6 * x) + 2 * (z - 0.5) ** 2 + 0.25 * (group - 1) + base
    mean = INVERSES[family.link][0](eta)
    columns = {"x": x, "z": z, "g": np.array(["a", "b", "c"])[group], "w": w, "base": base}
    return columns | {"eta": eta, "mean": mean, "y": draw(random, family, mean, w)}


def variance(family, mean, theta=None):
    if family.name == "binomial":
        return mean * (1 - mean)
    if family.name == "negative_binomial":
        return mean + mean**2 / theta
    return mean ** _power(family)


def deviances(family, y, mean, theta=None):
    if family.name == "binomial":
        return 2 * (special.rel_entr(y, mean) + special.rel_entr(1 - y, 1 - mean))
    if family.name == "negative_binomial":
        return 2 * (special.rel_entr(y, mean) - special.rel_entr(y + theta, mean + theta))
    match p := _power(family):
        case 0:
            return (y - mean) ** 2
        case 1:
            return 2 * special.kl_div(y, mean)
        case 2:
            return 2 * (y / mean - 1 - np.log(y / mean))
    return 2 * (y ** (2 - p) / ((1 - p) * (2 - p)) - y * mean ** (1 - p) / (1 - p) + mean ** (2 - p) / (2 - p))


def _power(family):
    return family.power if family.name == "tweedie" else {"gaussian": 0, "poisson": 1, "gamma": 2}[family.name]

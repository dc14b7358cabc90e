from functools import cache

import numpy as np

import ssanova


@cache
def fitted(name, formula="y ~ x + g"):
    """A model of data that were drawn from its own family."""
    random, n = np.random.default_rng(1), 1500
    x, z, g, w = random.random(n), random.random(n), random.integers(3, size=n), random.integers(1, 9, n)
    eta = np.sin(5 * x) + 0.4 * g - 0.5
    mean, chance = np.exp(eta), 1 / (1 + np.exp(-eta))
    y, options = {
        "binomial": (np.where(random.random(n) < chance, "yes", "no"), {}),
        "probit": (random.random(n) < chance, {"family": ssanova.Binomial(link="probit")}),
        "trials": (random.binomial(w, chance) / w, {"family": "binomial", "weights": "w"}),
        "poisson": (random.poisson(mean * w), {"offset": "log_w"}),
        "negative_binomial": (random.negative_binomial(2, 2 / (2 + mean)), {}),
        "gamma": (random.gamma(3 * w, mean / (3 * w)), {"weights": "w"}),
        "tweedie": (random.gamma(random.poisson(2 * mean**0.5), mean**0.5 / 2), {}),
        "spread": (50 + eta + random.normal(0, np.exp(3 * x - 3)), {"family": "gaussian", "spread": "x"}),
    }[name]
    data = {"x": x, "z": z, "g": np.array(list("abc"))[g], "w": w, "log_w": np.log(w), "y": y}
    return ssanova.fit(data, formula, **{"family": name, **options})

"""The simulated scenarios of Sun, Zhong and Ma. Every predictor is uniform on [0, 1]."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import beta

from benchmarks.cases import Case
from ssanova.runtime.arrays import Floats

# mgcv's knots for a main effect, and for each margin of a two-way and a three-way term.
MGCV_KNOTS = {1: 20, 2: 10, 3: 5}


def u1(x: Floats) -> Floats:
    return (beta.pdf(x[0], 20, 5) + beta.pdf(x[0], 12, 12) + beta.pdf(x[0], 7, 30)) / 3


def u2(x: Floats) -> Floats:
    return 10 * np.sin(2 * np.pi * x[0]) ** 2 * (x[0] <= 0.5)


def u3(x: Floats) -> Floats:
    """The paper misprints this one's brackets."""
    return 10 * (-x[0] + 2 * np.maximum(x[0] - 0.25, 0) - 2 * np.maximum(x[0] - 0.75, 0))


def m1(x: Floats) -> Floats:
    def bump(first: float, second: float) -> Floats:
        return np.exp(-(((x[0] - first) / 0.3) ** 2) - ((x[1] - second) / 0.4) ** 2) / (np.pi * 0.3 * 0.4)

    return 0.75 * bump(0.2, 0.3) + 0.45 * bump(0.7, 0.8)


def _peak(x: Floats) -> Floats:
    return 1e6 * x**11 * (1 - x) ** 6


def m2(x: Floats) -> Floats:
    return 10 * np.sin(np.pi * x[0]) + np.exp(3 * x[1]) + _peak(x[2]) + 1e4 * x[2] ** 3 * (1 - x[2]) ** 10


def m3(x: Floats) -> Floats:
    return 10 * x[1] + 10 * np.sin(np.pi * (x[2] - x[1])) + 5 * np.cos(2 * np.pi * (x[0] - x[1]))


def m4(x: Floats) -> Floats:
    triples = 15 * np.sin(2 * np.pi * x[0::3]) / (2 - np.sin(2 * np.pi * x[1::3] * x[2::3]))
    return _peak(x).sum(axis=0) + np.exp(3 * x[0::2] * x[1::2]).sum(axis=0) + triples.sum(axis=0)


@dataclass(frozen=True)
class Scenario:
    """`terms` counts variables from 1."""

    name: str
    function: Callable[[Floats], Floats]
    terms: tuple[tuple[int, ...], ...]

    @property
    def formula(self) -> str:
        return "y ~ " + " + ".join(":".join(f"x{index}" for index in term) for term in self.terms)

    @property
    def mgcv(self) -> str:
        def smooth(term: tuple[int, ...]) -> str:
            names = ", ".join(f"x{index}" for index in term)
            return f'{"s" if len(term) == 1 else "ti"}({names}, bs="cr", k={MGCV_KNOTS[len(term)]})'

        return "y ~ " + " + ".join(map(smooth, self.terms))

    def draw(self, n: int, snr: float, random: np.random.Generator) -> tuple[pd.DataFrame, Floats]:
        """A table, and the true function at its rows. The signal to noise ratio is sd(η)/σ."""
        x = random.random((max(map(max, self.terms)), n))
        truth = self.function(x)
        columns = {f"x{index}": column for index, column in enumerate(x, 1)}
        return pd.DataFrame({**columns, "y": truth + random.normal(0, truth.std() / snr, n)}), truth

    def case(self, n: int, snr: float = 2, seed: int = 0) -> Case:
        random = np.random.default_rng(seed)
        (train, _), (test, truth) = self.draw(n, snr, random), self.draw(50_000, snr, random)
        return Case(self.name, self.formula, self.mgcv, train, test, truth)


def _groups(count: int, size: int) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(range(first, first + size)) for first in range(1, count + 1, size))


SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Scenario("u1", u1, _groups(1, 1)),
        Scenario("u2", u2, _groups(1, 1)),
        Scenario("u3", u3, _groups(1, 1)),
        Scenario("m1", m1, ((1,), (2,), (1, 2))),
        Scenario("m2", m2, _groups(3, 1)),
        Scenario("m3", m3, ((2,), (2, 3), (1, 2))),
        Scenario("m4", m4, _groups(18, 1) + _groups(18, 2) + _groups(18, 3)),
    )
}

# The paper's m3 lacks two main effects. For timing it has them, so that mgcv's model holds the true function too.
M3_WHOLE = Scenario("m3", m3, ((1,), (2,), (3,), (2, 3), (1, 2)))


def molecule_case(n: int = 893_238) -> Case:
    """The shape of the paper's molecular dynamics data: 36 inverse distances among 9 atoms, and 4 interactions.

    The atoms shake about fixed places, so the distances are skewed and strongly dependent. The energy is a Morse
    potential for each pair, four couplings, and noise.
    """
    random = np.random.default_rng(0)
    rest = 1.4 * np.array([(i % 3, i // 3, (i * i % 5) / 4) for i in range(9)])
    first, second = np.triu_indices(9, 1)
    usual = np.linalg.norm(rest[first] - rest[second], axis=1)[:, None]
    pairs = ((9, 10), (9, 13), (24, 35), (25, 36))
    model = Scenario("molecule", lambda x: x, _groups(36, 1) + pairs)

    def draw(count: int) -> tuple[pd.DataFrame, Floats]:
        atoms = rest[:, :, None] + random.normal(0, 0.12, (9, 3, count))
        distances = np.stack([np.linalg.norm(atoms[a] - atoms[b], axis=0) for a, b in zip(first, second, strict=True)])
        stretch = distances - usual
        truth = (20 / usual**2 * (1 - np.exp(-1.2 * stretch)) ** 2).sum(axis=0)
        truth += sum(np.sin(5 * stretch[a - 1]) * np.tanh(4 * stretch[b - 1]) for a, b in pairs)
        columns = {f"x{index}": 1 / column for index, column in enumerate(distances, 1)}
        return pd.DataFrame({**columns, "y": truth + random.normal(0, truth.std() / 3.5, count)}), truth

    (train, _), (test, truth) = draw(n), draw(50_000)
    return Case(model.name, model.formula, model.mgcv, train, test, truth)

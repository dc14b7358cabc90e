"""How often a term that has no effect gets p below 0.05, and how often one with a small effect does."""

from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from typing import Annotated, Any

import numpy as np
import typer

import ssanova
from benchmarks.report import print_table

# Only `x` has an effect, and in the last `w` has a small one.
_MODELS = {
    "y ~ x + z + g + few": {"z": "a curve", "g": "a factor of 8 levels", "few": "a factor of 2 levels"},
    "y ~ x * z": {"z": "a curve that is in an interaction", "x:z": "a surface"},
    "y ~ x * g": {"g": "a factor that is in an interaction", "x:g": "a curve for each level"},
    "y ~ s(x) + s(z, bs='cc') + w + (1 | many)": {"z": "a periodic curve", "w": "a line", "many": "150 levels"},
    "other ~ x + w": {"w": "a curve with a small effect"},
}


def table(n: int, family: str, seed: int) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    x, z, w = random.random((3, n))
    eta, small = 1.5 * np.sin(5 * x), np.cos(2 * np.pi * w) * (5 if family == "gaussian" else 11) / np.sqrt(n)
    y, other = (random.normal(one) if family == "gaussian" else random.logistic(one) > 0 for one in (eta, eta + small))
    factors = {
        name: random.integers(size, size=n).astype(str) for name, size in {"g": 8, "few": 2, "many": 150}.items()
    }
    return {"x": x, "z": (z + 0.3 * x) ** 2, "w": w, "y": y, "other": other, **factors}


def rates(formula: str, n: int, family: Any, fits: int, **options: Any) -> dict[str, float]:
    """By term."""
    found = defaultdict(list)
    for seed in range(fits):
        model = ssanova.fit(table(n, family, seed), formula, family=family, threads=1, **options)
        for term in model.diagnostics.terms:
            found[term.label].append((term.p_value or 0.0) < 0.05)
    return {label: float(np.mean(own)) for label, own in found.items()}


def main(fits: Annotated[int, typer.Option(help="For each cell.")] = 500) -> None:
    rows, settings = [], [(family, n) for family in ("gaussian", "binomial") for n in (500, 3000)]
    with ProcessPoolExecutor() as pool:
        for formula, terms in _MODELS.items():
            cells = {f"{family}, {n:,} rows": pool.submit(rates, formula, n, family, fits) for family, n in settings}
            for label, name in terms.items():
                rows.append({"term": name} | {one: f"{own.result()[label]:.1%}" for one, own in cells.items()})
    print_table(rows, f"p below 0.05, in {fits:,} fits")


if __name__ == "__main__":
    typer.run(main)

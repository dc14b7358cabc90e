"""AR(1) errors: our fit with ρ estimated, and without the option, beside mgcv's bam with the true ρ."""

import numpy as np
import pandas as pd
import typer
from scipy.signal import lfilter

import ssanova
from benchmarks.peer import r_peer
from benchmarks.report import print_table

_BAM = 'y ~ s(t, bs="cr", k=20) + s(x, bs="cr", k=20)'


def main(rho: float = 0.8, rows: int = 4000, replicates: int = 40) -> None:
    """y = sin 6t + sin 5x + e, with t the time, x uniform and σ = 0.5. Errors are against the true function."""
    found: dict[str, list[tuple[float, float]]] = {"with autocorrelation": [], "without": [], "bam, true ρ": []}
    with r_peer() as peer:
        for seed in range(replicates):
            random = np.random.default_rng(seed)
            frame = pd.DataFrame({"t": np.linspace(0, 1, rows), "x": random.random(rows)})
            truth = (np.sin(6 * frame.t) + np.sin(5 * frame.x)).to_numpy()
            innovations = random.normal(0, 0.5, rows) * np.append(1, np.full(rows - 1, np.sqrt(1 - rho**2)))
            frame["y"] = truth + lfilter([1], [1, -rho], innovations)
            for name, option in (("with autocorrelation", True), ("without", False)):
                band = ssanova.fit(frame, "y ~ t + x", autocorrelation=option).evaluate(frame, interval="confidence")
                covered = np.mean((band.lower < truth) & (truth < band.upper))
                found[name].append((float(np.sqrt(np.mean((band.values - truth) ** 2))), float(covered)))
            found["bam, true ρ"].append((peer.fit("bam", _BAM, frame, frame, options=f"rho={rho}").rmse(truth), np.nan))
    means = {name: np.mean(results, axis=0) for name, results in found.items()}
    print_table(
        [
            {
                "fit": name,
                "RMSE": f"{error:.4f}",
                "ratio to bam's": f"{error / means['bam, true ρ'][0]:.2f}",
                "coverage of 95% bands": "" if np.isnan(covered) else f"{covered:.0%}",
            }
            for name, (error, covered) in means.items()
        ]
    )


if __name__ == "__main__":
    typer.run(main)

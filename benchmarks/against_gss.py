"""Full GCV on the `kernel` basis beside gss::ssanova: the same data, basis rows and α."""

import math
import statistics
import timeit
from functools import partial

import numpy as np
import typer

import ssanova
from benchmarks.peer import r_peer
from benchmarks.report import print_table
from benchmarks.scenarios import SCENARIOS


def main(n: int = 20_000) -> None:
    """Our time is the median of three warm fits. gss is run once."""
    rows, ratios = [], []
    with r_peer(blas_threads=2) as peer:
        for name in ("u1", "m1", "m2", "m3"):
            case = SCENARIOS[name].case(n)
            size = math.ceil(10 * n ** (2 / 9))
            basis = ssanova.KernelBasis(rows=tuple(range(size)))
            fit = partial(ssanova.fit, case.train, case.formula, selector=ssanova.FullGcv(), basis=basis, threads=2)
            score = fit().diagnostics.gcv
            seconds = statistics.median(timeit.repeat(fit, number=1, repeat=3))
            marked = case.train.assign(is_basis=np.arange(n) < size)
            gss = peer.fit("gss", case.formula, marked, marked[:100])
            ratios.append(gss.seconds / seconds)
            rows.append(
                {
                    "scenario": name,
                    "seconds": f"{seconds:.3f}",
                    "gss's seconds": f"{gss.seconds:.1f}",
                    "speed-up": f"{ratios[-1]:.0f}",
                    "GCV / gss's": f"{score / gss.gcv:.6f}",
                }
            )
    print_table([*rows, {"scenario": "geometric mean", "speed-up": f"{statistics.geometric_mean(ratios):.0f}"}])


if __name__ == "__main__":
    typer.run(main)

"""How near the Gram pass comes to the machine's limits, which are measured in the same run on two threads."""

import timeit
from collections.abc import Callable

import numpy as np

import ssanova
from benchmarks.report import print_table
from benchmarks.scenarios import M3_WHOLE, SCENARIOS, molecule_case
from ssanova.bases.spline import compiled
from ssanova.bases.spline.surface import SplineSurface
from ssanova.runtime.threads import thread_pool


def _best(task: Callable[[int], object]) -> float:
    with thread_pool(2) as threads:
        return min(timeit.repeat(lambda: threads.map(task, range(2)), number=1, repeat=7))


def measure() -> None:
    square, long = np.ones((1500, 1500)), np.ones((2, 40_000_000))
    arithmetic = 2 * 2 * 1500**3 / _best(lambda _: square @ square[::-1].copy())
    memory = long.nbytes / _best(lambda half: long[half].max())
    rows = []
    for case in (SCENARIOS["m2"].case(1_000_000), M3_WHOLE.case(1_000_000), molecule_case()):
        models = [ssanova.fit(case.train, case.formula, threads=2) for _ in range(3)]
        seconds, surface = min(model.diagnostics.seconds["pass"] for model in models), models[0].surface
        assert isinstance(surface, SplineSurface)
        runs, n = surface.layout.arrays.terms[:, compiled.RUNS], len(case.train)
        # Each pair of runs is a 4 × 4 update: 32 operations, and 128 bytes of the Gram read and written in the cache.
        updates = n * (runs.sum() ** 2 + runs.sum()) / 2
        rows.append(
            {
                "case": case.name,
                "ns per row": f"{seconds / n * 1e9:.0f}",
                "GFLOP/s": f"{32 * updates / seconds / 1e9:.1f}",
                "% of dense peak": f"{32 * updates / seconds / arithmetic:.0%}",
                "input, % of memory bandwidth": f"{8 * case.train.size / seconds / memory:.0%}",
                "Gram traffic, GB/s": f"{256 * updates / seconds / 1e9:.0f}",
            }
        )
    print_table(
        rows, f"The Gram pass. Dense products reach {arithmetic / 1e9:.0f} GFLOP/s, memory {memory / 1e9:.0f} GB/s"
    )

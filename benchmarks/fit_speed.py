"""A whole default fit beside bam and LightGBM: two threads each, data in memory, both warm, the median of three."""

import statistics
import timeit
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import ssanova
from benchmarks.boosting import lightgbm_fit
from benchmarks.cases import Case, real_case
from benchmarks.peer import Outcome, Peer, r_peer
from benchmarks.report import print_table
from benchmarks.scenarios import M3_WHOLE, SCENARIOS, molecule_case

REPEATS = 3


def speed_cases(data: Path) -> Iterator[tuple[str, Case]]:
    for name in ("power_plant", "protein", "housing", "bikes"):
        yield "small", real_case(data, name)
    for name in ("superconductors", "malonaldehyde"):
        yield "wide", real_case(data, name)
    yield "wide", SCENARIOS["m4"].case(20_000)
    yield "large", real_case(data, "household")
    yield "large", SCENARIOS["m2"].case(1_000_000)
    yield "large", M3_WHOLE.case(1_000_000)
    yield "large", molecule_case()


def ours(case: Case) -> Outcome:
    fit = partial(ssanova.fit, case.train, case.formula, threads=2)
    model = fit()
    seconds = statistics.median(timeit.repeat(fit, "import gc; gc.enable()", number=1, repeat=REPEATS))
    return Outcome(seconds, len(model.surface.posterior.coefficients), model.predict(case.test))


def _bam(peer: Peer, case: Case) -> Outcome:
    return peer.fit("bam", case.mgcv, case.train, case.test, REPEATS)


def compare(data: Path) -> None:
    rows, large = [], []
    with r_peer() as peer:
        for group, case in speed_cases(data):
            mine, bam = ours(case), _bam(peer, case)
            trees = lightgbm_fit(case.formula, case.train, case.test, REPEATS)
            large += [bam.seconds / mine.seconds] if group == "large" else []
            rows.append(
                {
                    "case": f"{case.name} ({group})",
                    "rows": f"{len(case.train):,}",
                    "seconds": f"{mine.seconds:.3f}",
                    "bam's seconds": f"{bam.seconds:.2f}",
                    "speed-up": f"{bam.seconds / mine.seconds:.1f}",
                    "RMSE": f"{mine.rmse(case.truth):.5g}",
                    "RMSE / bam's": f"{mine.rmse(case.truth) / bam.rmse(case.truth):.3f}",
                    "coefficients": f"{mine.size:,} / {bam.size:,}",
                    "LightGBM's seconds": f"{trees.seconds:.2f}",
                    "its RMSE / ours": f"{trees.rmse(case.truth) / mine.rmse(case.truth):.2f}",
                }
            )
    mean = {"case": "large, geometric mean", "speed-up": f"{statistics.geometric_mean(large):.1f}"}
    print_table([*rows, mean], "Fits beside bam and LightGBM")


def plot_growth(out: Path) -> None:
    sizes = (10_000, 30_000, 100_000, 300_000, 1_000_000)
    figure = Figure(figsize=(6.5, 3.8), layout="constrained")
    axes = figure.subplots()
    with r_peer() as peer:
        for scenario, style in ((SCENARIOS["m2"], "o-"), (M3_WHOLE, "s--")):
            times = [(ours(case).seconds, _bam(peer, case).seconds) for case in map(scenario.case, sizes)]
            for seconds, name, colour in zip(zip(*times, strict=True), ("ssanova", "bam"), ("C0", "C1"), strict=True):
                axes.loglog(sizes, seconds, style, color=colour, label=f"{name}, {scenario.name}")
    axes.set(xlabel="rows", ylabel="seconds")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, ncols=2)
    figure.savefig(out / "time-against-n.png", dpi=110)

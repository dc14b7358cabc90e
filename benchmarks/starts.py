"""What ASP's subsamples cost where one Gram serves all λ, and what they save on the `kernel` basis."""

import statistics
import timeit
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import ssanova
from benchmarks.cases import Case
from benchmarks.fit_speed import speed_cases
from benchmarks.peer import Outcome
from benchmarks.report import print_table
from benchmarks.scenarios import M3_WHOLE, SCENARIOS


def in_turns(fits: Sequence[Callable[[], ssanova.Model]], repeats: int) -> list[tuple[ssanova.Model, float]]:
    """Each model with its median seconds. The fits take turns, so that a busy moment of the machine falls on all."""
    models = [one() for one in fits]
    seconds = [[timeit.timeit(one, "import gc; gc.enable()", number=1) for one in fits] for _ in range(repeats)]
    return list(zip(models, np.median(seconds, axis=0), strict=True))


def compare(data: Path) -> None:
    print_table([_on_splines(case) for _, case in speed_cases(data)], "The default fit, with and without subsamples")
    cases = [scenario.case(n) for scenario in (SCENARIOS["m2"], M3_WHOLE) for n in (20_000, 200_000)]
    print_table(list(map(_on_kernels, cases)), "The kernel basis, with asp-u and with gcv on all rows")


def _on_splines(case: Case) -> dict[str, str]:
    shares = []

    def started() -> ssanova.Model:
        model = ssanova.fit(case.train, case.formula, threads=2)
        shares.append(model.diagnostics.seconds["select"] / model.diagnostics.seconds["total"])
        return model

    def cold() -> ssanova.Model:
        with patch("ssanova.selectors.asp_refined.too_few_rows", return_value=True):
            return ssanova.fit(case.train, case.formula, threads=2)

    return _row(case, in_turns([started, cold], 9)) | {"the start's share": f"{statistics.median(shares):.0%}"}


def _on_kernels(case: Case) -> dict[str, str]:
    fit = partial(ssanova.fit, case.train, case.formula, basis=ssanova.KernelBasis(), threads=2)
    return _row(case, in_turns([partial(fit, selector=one) for one in (ssanova.AspUniform(), ssanova.FullGcv())], 3))


def _row(case: Case, found: list[tuple[ssanova.Model, float]]) -> dict[str, str]:
    started, cold = (Outcome(seconds, 0, model.predict(case.test)) for model, seconds in found)
    return {
        "case": case.name,
        "rows": f"{len(case.train):,}",
        "seconds": f"{started.seconds:.3f}",
        "seconds without": f"{cold.seconds:.3f}",
        "ratio": f"{started.seconds / cold.seconds:.2f}",
        "RMSE / that without": f"{started.rmse(case.truth) / cold.rmse(case.truth):.3f}",
    }

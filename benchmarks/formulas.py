"""bam's own formulas, as they are typed, and `missing="keep"` beside bam's medians with indicators."""

import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

import ssanova
from benchmarks.accuracy import small_ratios
from benchmarks.cases import real_case, real_names
from benchmarks.family_cases import FamilyCase, family_cases
from benchmarks.peer import Outcome, r_peer
from benchmarks.report import print_table


def main(data: Annotated[Path, typer.Argument(help="A folder with cases.json, families.json and small.")]) -> None:
    larger = dict(_least_squares(data)) | {case.name: _ratio(case, case.entry["bam"]) for case in family_cases(data)}
    small = small_ratios(data / "small", "bam")
    summary = {
        "those, geometric mean": statistics.geometric_mean(larger.values()),
        f"{len(small)} small tables, geometric mean": statistics.geometric_mean(small.values()),
        "the worst of those": max(small.values()),
    }
    print_table(
        [{"case": name, "error / bam's": f"{one:.3f}"} for name, one in (larger | summary).items()], "bam's formulas"
    )
    rows = [
        {
            "case": case.name,
            "rows": f"{len(case.train):,}",
            "complete rows": f"{len(case.train.dropna()):,}",
            "error / bam's": f"{_ratio(case, case.formula, 'keep'):.3f}",
        }
        for case in family_cases(data, fill=False)
        if case.train.isna().any(axis=None)
    ]
    print_table(rows, "Our formulas, with missing values kept")


def _least_squares(data: Path) -> Iterator[tuple[str, float]]:
    with r_peer() as peer:
        for case in (real_case(data, name) for name in real_names(data)):
            ours = Outcome(0, 0, ssanova.fit(case.train, case.mgcv).predict(case.test))
            yield case.name, ours.rmse(case.truth) / peer.fit("bam", case.mgcv, case.train, case.test).rmse(case.truth)


def _ratio(case: FamilyCase, formula: str, missing: ssanova.options.Missing = "drop") -> float:
    model = ssanova.fit(case.train, formula, missing=missing, **case.options)
    assert model.n == len(case.train)
    return case.loss(model.predict(case.test), model.diagnostics.family.theta) / case.bam_loss


if __name__ == "__main__":
    typer.run(main)

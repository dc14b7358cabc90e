"""Every figure on speed and scale. Run nothing else on the machine meanwhile."""

from pathlib import Path
from typing import Annotated

import typer

from benchmarks import fit_speed, roofline, scale, serving, starts


def main(
    data: Annotated[Path, typer.Argument(help="A folder with cases.json and a Parquet file for each case.")],
    only: Annotated[
        list[str] | None, typer.Option(help="fits, starts, plot, pass, scale, overhead, predictions.")
    ] = None,
    rows: Annotated[int, typer.Option(help="For `scale`. It needs 100 bytes of disk a row.")] = 50_000_000,
    out: Annotated[Path, typer.Option(help="For the plot.")] = Path("build"),
) -> None:
    parts = {
        "fits": lambda: fit_speed.compare(data),
        "starts": lambda: starts.compare(data),
        "plot": lambda: fit_speed.plot_growth(out),
        "pass": roofline.measure,
        "scale": lambda: scale.growth(rows),
        "overhead": lambda: scale.overhead(data),
        "predictions": serving.measure,
    }
    for name in set(only or ()) - parts.keys():
        raise typer.BadParameter(f"{name} is not one of {', '.join(parts)}.")
    out.mkdir(parents=True, exist_ok=True)
    for name in only or parts:
        parts[name]()


if __name__ == "__main__":
    typer.run(main)

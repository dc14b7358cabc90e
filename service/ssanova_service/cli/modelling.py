"""The commands that need no server."""

import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

import ssanova
from ssanova.fitting import fit_table
from ssanova.options import FitOptions, PredictOptions
from ssanova.runtime.cluster import connect
from ssanova.tables import open_table
from ssanova.tables.locations import is_one_local_file
from ssanova_service.cli.options import with_model_options
from ssanova_service.datasets.schemas import ParseQuery
from ssanova_service.predictions.formats import CSV, write_table
from ssanova_service.settings import Settings


def _existing(data: str) -> str:
    if is_one_local_file(data) and not Path(data).expanduser().exists():
        raise typer.BadParameter(f"File {data!r} does not exist.")
    return data


DataFile = Annotated[
    str,
    typer.Argument(
        callback=_existing, help="A table, such as a CSV file, or a folder, glob or s3:// prefix of Parquet files."
    ),
]
ModelFile = Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A saved or exported model file.")]


@with_model_options
def fit(
    file: DataFile,
    options: FitOptions,
    parse: ParseQuery,
    out: Annotated[Path | None, typer.Option(dir_okay=False, help="Where to save the model.")] = None,
    report: Annotated[Path | None, typer.Option(dir_okay=False, help="Where to write the HTML report.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the diagnostics as JSON, not the summary.")] = False,
    threads: Annotated[int | None, typer.Option(min=1, help="By default, one per core.")] = None,
    cluster: Annotated[
        str | None, typer.Option(help="A Dask scheduler's address, for the passes to run there.")
    ] = None,
) -> None:
    """Fit a model to a file, and print its summary."""
    _require_folder(out)
    _require_folder(report, "--report")
    limits = Settings().limits
    with _progress() as bar, connect(cluster) as connected:
        task = bar.add_task("read", total=1.0)
        model = fit_table(
            open_table(file, parse.options(), limits=limits, cluster=connected),
            options,
            threads=threads,
            limits=limits,
            progress=lambda phase, fraction: bar.update(task, description=phase, completed=fraction),
        )
    if out is not None:
        model.save(out)
    if report is not None:
        report.write_text(model.report(), encoding="utf-8")
    typer.echo(model.diagnostics.model_dump_json(indent=2) if as_json else model.summary())


@with_model_options
def predict(
    model: ModelFile,
    file: DataFile,
    options: PredictOptions,
    parse: ParseQuery,
    out: Annotated[Path | None, typer.Option(dir_okay=False, help="By default, standard output.")] = None,
) -> None:
    """Predict each row of a file, as CSV."""
    _require_folder(out)
    limits = Settings().limits
    loaded = ssanova.load(model, limits)
    # Nothing is written until every row is answered, so that a refusal leaves no half of a result.
    with tempfile.TemporaryFile(dir=out.parent if out else None) as draft:
        with _progress() as bar:
            task = bar.add_task("predict", total=None)
            table = open_table(file, parse.options(), loaded.inputs or None, limits)
            bar.update(task, total=table.n_rows)

            def batches() -> Iterator[ssanova.Prediction]:
                for batch in loaded.predict_batches(table, options):
                    bar.advance(task, len(batch.values))
                    yield batch

            warnings = write_table(batches(), CSV, draft)
        draft.seek(0)
        with out.open("wb") if out else nullcontext(sys.stdout.buffer) as sink:
            shutil.copyfileobj(draft, sink)
    _warn(warnings)


def export(
    model: ModelFile,
    out: Annotated[Path, typer.Option(dir_okay=False, help="Where to write the ONNX file.")],
    unseen: Annotated[str, typer.Option(help="A new level gives NaN, or the levels' mean. [error|mean]")] = "error",
) -> None:
    """Write a model as an ONNX graph, which predicts in other languages."""
    _require_folder(out)
    ssanova.load(model, Settings().limits).to_onnx(out, unseen=unseen)  # type: ignore[arg-type]


def _require_folder(out: Path | None, option: str = "--out") -> None:
    if out is not None and not out.parent.is_dir():
        raise typer.BadParameter(f"There is no folder {out.parent}.", param_hint=option)


def _progress() -> Progress:
    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal)


def _warn(warnings: Iterable[ssanova.Notice]) -> None:
    for notice in warnings:
        typer.echo(f"Warning: {notice.message}", err=True)

"""The `ssanova` command."""

import sys

import typer
from pydantic import ValidationError

from ssanova import InputError
from ssanova_service.cli import keys, modelling, serving
from ssanova_service.errors import ServiceError, explain

app = typer.Typer(
    help="Smoothing spline ANOVA models for large data.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
for command in (serving.serve, serving.worker, serving.migrate, modelling.fit, modelling.predict, modelling.export):
    app.command()(command)
app.add_typer(keys.app, name="keys")


def main() -> None:
    """What the user can mend is one line on standard error, with no traceback."""
    try:
        app(prog_name="ssanova")
    except ValidationError as error:
        sys.exit(f"Error: {explain(error.errors())}")
    except (InputError, ServiceError, OSError) as error:
        sys.exit(f"Error: {error}")

"""`ssanova keys`."""

import time
from typing import Annotated

import typer

from ssanova_service.chores import REFRESH_SECONDS
from ssanova_service.cli.backends import DataDir, migrated, tell
from ssanova_service.keys import service

app = typer.Typer(help="Manage API keys. Once one has been made, the service requires one.", no_args_is_help=True)


@app.command()
def create(
    scope: Annotated[service.Scope, typer.Option(help="`predict` allows only predictions.")] = service.Scope.FULL,
    name: Annotated[str | None, typer.Option(help="What it is for.")] = None,
    data_dir: DataDir = None,
) -> None:
    """Print a new key. It is not stored, so it cannot be shown again."""
    with migrated(data_dir) as backend:
        key_id, key = service.create_key(backend, scope, name)
    _wait_until_in_force()
    tell(f"Made {key_id}, with the scope {scope}.")
    typer.echo(key)


@app.command("list")
def list_keys(data_dir: DataDir = None) -> None:
    """Print each key's id, scope, date, state and name."""
    with migrated(data_dir) as backend:
        for row in service.list_keys(backend):
            state = "revoked" if row["revoked_at"] else "active"
            typer.echo(f"{row['id']}\t{row['scope']}\t{row['created_at']:%Y-%m-%d}\t{state}\t{row['name'] or ''}")


@app.command()
def revoke(key: Annotated[str, typer.Argument(help="Its id, or the key itself.")], data_dir: DataDir = None) -> None:
    """Stop a key from working. The service still requires a key, even if this was the last one."""
    with migrated(data_dir) as backend:
        service.revoke_key(backend, key)
    _wait_until_in_force()
    tell("The key is revoked.")


def _wait_until_in_force() -> None:
    time.sleep(2 * REFRESH_SECONDS)

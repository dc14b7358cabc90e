from collections.abc import Collection, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, RowMapping, Select, delete, insert, select

from ssanova import Model, Variable
from ssanova.model.examples import LISTED_LEVELS
from ssanova_service.backend import Backend
from ssanova_service.db.queries import find, page
from ssanova_service.db.tables import aliases, model_files, models, subspaces
from ssanova_service.errors import Conflict, NotFound
from ssanova_service.ids import is_alias, is_id, new_id
from ssanova_service.models.schemas import StoredModel
from ssanova_service.schemas import Page, Paging

_PART_BYTES = 1 << 24
_SUMMARY = select(*(models.c[name] for name in StoredModel.model_fields if name != "aliases"))
_FIGURES = ("n", "selector", "lambda", "edf", "sigma", "gcv", "r_squared")
_SUBSPACE_FIGURES = ("label", "term", "theta", "lambda_over_theta", "edf")


def insert_model(
    connection: Connection,
    model_id: str,
    model: Model,
    content: bytes,
    *,
    fit_id: str | None = None,
    dataset_id: str | None = None,
) -> None:
    """The model, its file and its diagnostics, within the caller's transaction."""
    diagnostics = model.diagnostics.model_dump(mode="json")
    row = {
        "id": model_id,
        "fit_id": fit_id,
        "dataset_id": dataset_id,
        "formula": model.formula,
        "variables": {name: _listed(variable).model_dump(mode="json") for name, variable in model.variables.items()},
        "diagnostics": diagnostics,
        **{name: diagnostics[name] for name in _FIGURES},
    }
    connection.execute(insert(models), row)
    for position, start in enumerate(range(0, len(content), _PART_BYTES)):
        part = {"model_id": model_id, "position": position, "content": content[start : start + _PART_BYTES]}
        connection.execute(insert(model_files), part)
    rows = [
        {"model_id": model_id, "position": position, **{name: subspace[name] for name in _SUBSPACE_FIGURES}}
        for position, subspace in enumerate(diagnostics["subspaces"])
    ]
    if rows:
        connection.execute(insert(subspaces), rows)


def _listed(variable: Variable) -> Variable:
    """Every list of models carries their variables, which must not weigh megabytes."""
    return variable.model_copy(update={"levels": None}) if len(variable.levels or ()) > LISTED_LEVELS else variable


def import_model(backend: Backend, source: Path) -> StoredModel:
    """What is stored is written afresh, so that it holds nothing but what was checked."""
    model, model_id = Model.from_bytes(source.read_bytes(), backend.settings.limits), new_id("mdl")
    content = model.to_bytes()
    with backend.database.write() as connection:
        insert_model(connection, model_id, model, content)
    return get_model(backend, model_id)


def get_model(backend: Backend, ref: str) -> StoredModel:
    with backend.database.read() as connection:
        return _described(connection, [_find(connection, _SUMMARY, ref)])[0]


def list_models(backend: Backend, paging: Paging) -> Page[StoredModel]:
    with backend.database.read() as connection:
        rows, cursor = page(connection, models, _SUMMARY, paging)
        return Page(items=_described(connection, rows), next_cursor=cursor)


def get_diagnostics(backend: Backend, ref: str) -> Any:
    with backend.database.read() as connection:
        return _find(connection, select(models.c.diagnostics), ref)["diagnostics"]


def get_file(backend: Backend, ref: str) -> tuple[str, bytes]:
    """The model's id and its file."""
    with backend.database.read() as connection:
        parts = _rows(
            connection, select(models.c.id, model_files.c.position, model_files.c.content).join(model_files), ref
        )
    # Sorted here, where that copies nothing.
    return parts[0]["id"], b"".join(part["content"] for part in sorted(parts, key=itemgetter("position")))


def resolve(backend: Backend, refs: Collection[str]) -> dict[str, str]:
    """The id that each reference stands for now. One that stands for nothing is left out."""
    with backend.database.read() as connection:
        by_id = select(models.c.id.label("ref"), models.c.id).where(models.c.id.in_(refs))
        by_alias = select(aliases.c.name, aliases.c.model_id).where(aliases.c.name.in_(refs))
        return {row[0]: row[1] for row in connection.execute(by_id.union_all(by_alias))}


def delete_model(backend: Backend, model_id: str) -> None:
    with backend.database.write() as connection:
        find(connection, models, select(models.c.id).with_for_update(), model_id)
        if name := connection.scalar(select(aliases.c.name).where(aliases.c.model_id == model_id)):
            raise Conflict("model_in_use", f"The alias {name!r} points to this model. Move or delete the alias first.")
        connection.execute(delete(models).where(models.c.id == model_id))


def _find(connection: Connection, query: Select[Any], ref: str) -> RowMapping:
    return _rows(connection, query, ref)[0]


def _rows(connection: Connection, query: Select[Any], ref: str) -> Sequence[RowMapping]:
    """By id or by alias. One statement reads both, so an alias that moves meanwhile cannot leave a gap."""
    target = ref if is_id(ref) else select(aliases.c.model_id).where(aliases.c.name == ref).scalar_subquery()
    if (is_id(ref) or is_alias(ref)) and (
        rows := connection.execute(query.where(models.c.id == target)).mappings().all()
    ):
        return rows
    raise NotFound("model", ref)


def _described(connection: Connection, rows: Sequence[RowMapping]) -> list[StoredModel]:
    names: dict[str, list[str]] = {row["id"]: [] for row in rows}
    for alias in connection.execute(select(aliases).where(aliases.c.model_id.in_(names)).order_by(aliases.c.name)):
        names[alias.model_id].append(alias.name)
    return [StoredModel.model_validate({**row, "aliases": names[row["id"]]}) for row in rows]

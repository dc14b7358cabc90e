import json
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, delete, insert, select

from ssanova.runtime.cluster import Cluster, connect
from ssanova.tables import Column, ParseOptions, Table, TableReport, ingest, open_table
from ssanova.tables.in_place import as_surveyed, survey
from ssanova.tables.sources.parquet import open_parquet
from ssanova_service.backend import Backend
from ssanova_service.datasets import loose_files
from ssanova_service.datasets.schemas import Dataset
from ssanova_service.datasets.sources import fingerprint, open_source, reopen_source
from ssanova_service.db.clock import now
from ssanova_service.db.database import is_outage
from ssanova_service.db.idempotency import create_once
from ssanova_service.db.queries import find, page
from ssanova_service.db.tables import datasets, fits
from ssanova_service.errors import Conflict, NotFound
from ssanova_service.fits.schemas import ACTIVE
from ssanova_service.ids import new_id
from ssanova_service.schemas import Page, Paging
from ssanova_service.settings import Settings

# A worker that waits for a scheduler runs no other fit meanwhile.
_CONNECT_SECONDS, _WORKER_SECONDS = 2.0, 120.0


def create_dataset(
    backend: Backend, source: Path, name: str | None, options: ParseOptions, key: str | None = None
) -> Dataset:
    create = partial(_create, backend, source, name, options)
    request = json.dumps([name, options.model_dump()], sort_keys=True)
    return get_dataset(backend, create_once(backend.database, datasets, key, request, create, source))


def _create(
    backend: Backend, source: Path, name: str | None, options: ParseOptions, idempotency: dict[str, str]
) -> str:
    """The file is stored before its row, so that no row ever lacks its file."""
    with backend.scratch() as folder:
        parquet = folder / "dataset.parquet"
        report = ingest(source, parquet, options, backend.settings.limits)
        dataset = _dataset(report, name)
        loose_files.arriving(backend, file_key(dataset.id))
        backend.store.put(file_key(dataset.id), parquet)
    try:
        with backend.database.write() as connection:
            connection.execute(insert(datasets), _row(dataset) | idempotency)
            loose_files.arrived(connection, file_key(dataset.id))
    except Exception as error:
        # A commit whose answer was lost may still have happened. If it has not, the sweep finds the file.
        if not is_outage(error):
            loose_files.remove(backend, file_key(dataset.id))
        raise
    return dataset.id


def register_dataset(
    backend: Backend, url: str, name: str | None, options: ParseOptions, key: str | None = None
) -> Dataset:
    """It reads all rows once, for the columns' figures."""

    def create(idempotency: dict[str, str]) -> str:
        source = open_source(backend.settings, url)
        with _cluster_for(backend.settings, source.n_rows) as cluster:
            dataset = _dataset(survey(source, options, cluster), name or _name_of(url), url)
        with backend.database.write() as connection:
            connection.execute(insert(datasets), _row(dataset) | idempotency | {"fingerprint": fingerprint(source)})
        return dataset.id

    request = json.dumps([name, options.model_dump(), url], sort_keys=True)
    return get_dataset(backend, create_once(backend.database, datasets, key, request, create))


def _name_of(source: str) -> str:
    """Its last part, or a glob from its last folder on."""
    parts = source.rstrip("/").split("/")
    fixed = next((index for index, part in enumerate(parts) if set(part) & set("*?[")), len(parts))
    return "/".join(parts[max(fixed - 1, 0) :])


def _dataset(report: TableReport, name: str | None, source: str | None = None) -> Dataset:
    return Dataset(
        id=new_id("ds"),
        name="".join(filter(str.isprintable, name))[:255] if name else None,
        source=source,
        n_rows=report.n_rows,
        columns=list(report.columns),
        parse=report.parse,
        warnings=list(report.warnings),
        created_at=now(),
    )


def _row(dataset: Dataset) -> dict[str, Any]:
    return {**dataset.model_dump(mode="json"), "created_at": dataset.created_at}


def get_dataset(backend: Backend, dataset_id: str) -> Dataset:
    with backend.database.read() as connection:
        return Dataset.model_validate(find(connection, datasets, select(datasets), dataset_id))


def list_datasets(backend: Backend, paging: Paging) -> Page[Dataset]:
    with backend.database.read() as connection:
        rows, cursor = page(connection, datasets, select(datasets), paging)
    return Page(items=[Dataset.model_validate(row) for row in rows], next_cursor=cursor)


def delete_dataset(backend: Backend, dataset_id: str) -> None:
    """The store is asked first, so that no deletion seems to succeed while the file must stay."""
    backend.store.check()
    with backend.database.write() as connection:
        is_stored = lock_dataset(connection, dataset_id)
        user = connection.scalar(select(fits.c.id).where(fits.c.dataset_id == dataset_id, fits.c.status.in_(ACTIVE)))
        if user is not None:
            raise Conflict("dataset_in_use", f"The fit {user} is using this dataset. Wait for it or cancel it.")
        connection.execute(delete(datasets).where(datasets.c.id == dataset_id))
        if is_stored:
            loose_files.leaving(connection, file_key(dataset_id))
    if is_stored:
        loose_files.remove(backend, file_key(dataset_id))


def lock_dataset(connection: Connection, dataset_id: str) -> bool:
    """Until the transaction ends, so that a new fit and a deletion cannot pass each other.

    The result is whether the dataset has a file in the store.
    """
    return find(connection, datasets, select(datasets.c.source).with_for_update(), dataset_id)["source"] is None


@contextmanager
def open_dataset(
    backend: Backend, dataset_id: str, expect: Sequence[Column] | None = None, for_fit: bool = False
) -> Iterator[Table]:
    """`for_fit`, the passes over a large one run on the cluster, if there is one."""
    with backend.database.read() as connection:
        row = find(connection, datasets, select(datasets), dataset_id)
    settings = backend.settings
    with ExitStack() as stack:
        cluster = stack.enter_context(_cluster_for(settings, row["n_rows"])) if for_fit else None
        if row["source"] is None:
            file = _stored_file(backend, dataset_id, stack, cluster)
            yield open_table(file, expect=expect, limits=settings.limits, cluster=cluster)
        else:
            source = reopen_source(settings, row["source"], row["fingerprint"])
            table = as_surveyed(source, [one.column for one in Dataset.model_validate(row).columns], cluster)
            yield table if expect is None else open_table(table, expect=expect)


def _stored_file(backend: Backend, dataset_id: str, stack: ExitStack, cluster: Cluster | None) -> object:
    store, key = backend.store, file_key(dataset_id)
    with suppress(FileNotFoundError):
        if cluster is None:
            return stack.enter_context(store.local(key))
        if store.has(key):
            return open_parquet(store.location(key))
    detail = (
        f"The file of the dataset {dataset_id} is not in {store.name}. Give every process the same "
        "SSANOVA_STORAGE_URL, or upload the table again."
    )
    raise NotFound("dataset", dataset_id, detail)


def _cluster_for(settings: Settings, n_rows: int) -> AbstractContextManager[Cluster | None]:
    address = settings.dask_scheduler if n_rows >= settings.dask_min_rows else None
    return connect(address, _CONNECT_SECONDS, _WORKER_SECONDS)


def file_key(dataset_id: str) -> str:
    return f"{dataset_id}.parquet"

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from sqlalchemy import Connection, delete, insert, select

from ssanova.tables import Column, ParseOptions, Table, ingest, open_table
from ssanova_service.backend import Backend
from ssanova_service.datasets import loose_files
from ssanova_service.datasets.schemas import Dataset
from ssanova_service.db.clock import now
from ssanova_service.db.database import is_outage
from ssanova_service.db.idempotency import create_once
from ssanova_service.db.queries import find, page
from ssanova_service.db.tables import datasets, fits
from ssanova_service.errors import Conflict, NotFound
from ssanova_service.fits.schemas import ACTIVE
from ssanova_service.ids import new_id
from ssanova_service.schemas import Page, Paging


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
        dataset = Dataset(
            id=new_id("ds"),
            name="".join(filter(str.isprintable, name))[:255] if name else None,
            n_rows=report.n_rows,
            columns=list(report.columns),
            parse=report.parse,
            warnings=list(report.warnings),
            created_at=now(),
        )
        loose_files.arriving(backend, file_key(dataset.id))
        backend.store.put(file_key(dataset.id), parquet)
    row = {**dataset.model_dump(mode="json"), "created_at": dataset.created_at, **idempotency}
    try:
        with backend.database.write() as connection:
            connection.execute(insert(datasets), row)
            loose_files.arrived(connection, file_key(dataset.id))
    except Exception as error:
        # A commit whose answer was lost may still have happened. If it has not, the sweep finds the file.
        if not is_outage(error):
            loose_files.remove(backend, file_key(dataset.id))
        raise
    return dataset.id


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
        lock_dataset(connection, dataset_id)
        user = connection.scalar(select(fits.c.id).where(fits.c.dataset_id == dataset_id, fits.c.status.in_(ACTIVE)))
        if user is not None:
            raise Conflict("dataset_in_use", f"The fit {user} is using this dataset. Wait for it or cancel it.")
        connection.execute(delete(datasets).where(datasets.c.id == dataset_id))
        loose_files.leaving(connection, file_key(dataset_id))
    loose_files.remove(backend, file_key(dataset_id))


def lock_dataset(connection: Connection, dataset_id: str) -> None:
    """Until the transaction ends, so that a new fit and a deletion cannot pass each other."""
    find(connection, datasets, select(datasets.c.id).with_for_update(), dataset_id)


@contextmanager
def open_dataset(backend: Backend, dataset_id: str, expect: Sequence[Column] | None = None) -> Iterator[Table]:
    with backend.database.read() as connection:
        find(connection, datasets, select(datasets.c.id), dataset_id)
    with ExitStack() as stack:
        try:
            path = stack.enter_context(backend.store.local(file_key(dataset_id)))
        except FileNotFoundError:
            detail = (
                f"The file of the dataset {dataset_id} is not in {backend.store.name}. Give every process the same "
                "SSANOVA_STORAGE_URL, or upload the table again."
            )
            raise NotFound("dataset", dataset_id, detail) from None
        yield open_table(path, expect=expect, limits=backend.settings.limits)


def file_key(dataset_id: str) -> str:
    return f"{dataset_id}.parquet"

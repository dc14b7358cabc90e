import pyarrow as pa
import pytest

from ssanova.tables import ParseOptions, ingest, open_table


def _contents(table):
    names = [column.name for column in table.columns]
    batches = list(table.batches(names, 1000))
    found = pa.Table.from_batches(batches).to_pydict() if batches else {name: [] for name in names}
    return {name: [None if value != value else value for value in values] for name, values in found.items()}


@pytest.fixture(scope="session")
def contents():
    """A table as lists by name, with None for every missing value."""
    return _contents


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Put text or bytes in a file whose name says nothing of its format."""

    def write(body):
        path = tmp_path_factory.mktemp("table") / "upload"
        path.write_bytes(body.encode() if isinstance(body, str) else body)
        return path

    return write


@pytest.fixture(scope="session")
def upload(write):
    """Ingest a file, and return its contents and its report."""

    def upload(body, **options):
        path = write(body)
        report = ingest(path, path.with_name("out"), ParseOptions(**options))
        return _contents(open_table(path.with_name("out"))), report

    return upload


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a file of a few kilobytes span many blocks."""
    monkeypatch.setattr("ssanova.tables.sources.delimited.BLOCK_BYTES", 512)

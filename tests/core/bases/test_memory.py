import tracemalloc

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ssanova
from ssanova import LimitError, Limits
from ssanova.bases import memory
from ssanova.fitting import fit_table
from ssanova.options import FitOptions
from ssanova.rows import reader
from ssanova.tables import open_table
from tests.core.reference import mixed_data


@pytest.mark.parametrize(
    ("basis", "remedy"),
    [
        (ssanova.SplineBasis(knots=(10, 100)), "largest term is `x:z`"),
        (ssanova.KernelBasis(size=5000), "`size` from 5,000"),
    ],
)
def test_a_fit_that_needs_too_much_memory_is_refused_with_what_to_reduce(basis, remedy):
    phases = set()
    with pytest.raises(LimitError, match=f"limit on a fit's memory is 4,096 MiB.*{remedy}"):
        ssanova.fit(mixed_data(5000), "y ~ x * z", basis=basis, progress=lambda phase, _: phases.add(phase))
    assert phases == {"scan"}


@pytest.mark.parametrize(
    "basis", [ssanova.SplineBasis(knots=(10, 30)), ssanova.KernelBasis(size=300)], ids=lambda one: one.kind
)
def test_the_estimate_is_no_less_than_what_a_fit_allocates(basis, monkeypatch):
    data = mixed_data(1500)
    ssanova.fit(mixed_data(100), "y ~ x * z", basis=type(basis)())
    tracemalloc.start()
    ssanova.fit(data, "y ~ x * z", basis=basis, selector=ssanova.FullGcv())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setattr(memory, "_BASE_BYTES", 0)
    with pytest.raises(LimitError):
        ssanova.fit(data, "y ~ x * z", basis=basis, limits=Limits(memory_bytes=peak))


def test_a_fit_streams_only_the_columns_that_it_uses(tmp_path, monkeypatch):
    pq.write_table(pa.table(pd.DataFrame(mixed_data(5000))), tmp_path / "data.parquet")
    table, asked, read = open_table(tmp_path / "data.parquet"), set(), pq.ParquetFile.iter_batches

    def spy(file, size, columns, **options):
        asked.add((size, *columns))
        return read(file, size, columns=columns, **options)

    assert len(table.columns) == 8
    monkeypatch.setattr(reader, "_CHUNK_ROWS", 1024)
    monkeypatch.setattr(pq.ParquetFile, "iter_batches", spy)
    assert fit_table(table, FitOptions(formula="y ~ x")).n == 5000
    assert asked == {(1024, "x", "y")}

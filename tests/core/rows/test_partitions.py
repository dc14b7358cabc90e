from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssanova
from ssanova import InputError, Limits
from ssanova.rows import partitions, scan, training
from tests.core.reference import mixed_data, training_set

FORMULA = "y ~ x * g + z + flag"


@pytest.fixture(scope="module")
def frame():
    """Sorted, so that no partition is like another. The second of 500 rows has no usable row."""
    frame = pd.DataFrame(mixed_data(3000)).sort_values(["g", "flag"], ignore_index=True)
    frame.loc[::7, "x"], frame.loc[500:999, "w"] = np.nan, 0.0
    return frame


@pytest.fixture(params=["frame", "parquet"])
def source(request, tmp_path):
    def source(frame):
        if request.param == "frame":
            return frame
        pq.write_table(pa.table(frame), tmp_path / "data.parquet", row_group_size=250)
        return tmp_path / "data.parquet"

    return source


@pytest.fixture
def cut_up(monkeypatch):
    return lambda: monkeypatch.setattr(partitions, "PARTITION_ROWS", 500)


def test_the_scan_does_not_depend_on_the_partitions(frame, source, cut_up, monkeypatch):
    monkeypatch.setattr(scan, "SAMPLE_SIZE", 300)
    options = {"weights": "w", "selector": ssanova.AspUniform(subsample_size=20)}
    whole, _ = training_set(frame, FORMULA, **options)
    cut_up()
    parts, _ = training_set(source(frame), FORMULA, **options)
    assert [one.start for one in parts.partitions] == [0, 1000, 1500, 2000, 2500]
    assert 250 < len(parts.sample) < 350
    assert_array_equal(parts.sample.points, whole.sample.points)
    assert_array_equal(parts.counts[1], whole.counts[1])
    assert (parts.structure, parts.n, parts.warnings) == (whole.structure, whole.n, whole.warnings)


@pytest.mark.parametrize("basis", [ssanova.SplineBasis(), ssanova.KernelBasis(rows=tuple(range(1002, 3000, 70)))])
def test_the_model_depends_on_the_partitions_only_by_rounding_and_not_on_who_runs_them(
    frame, source, basis, cut_up, monkeypatch
):
    def fitted():
        return ssanova.fit(source(frame), FORMULA, weights="w", basis=basis, threads=1).predict(frame)

    def last_first(parts, function, merge):
        with ThreadPoolExecutor(3) as pool:
            return reduce(merge, list(pool.map(function, parts[::-1]))[::-1])

    whole = fitted()
    cut_up()
    in_order = fitted()
    assert_allclose(in_order, whole, rtol=0, atol=1e-7)
    for module in (scan, training):
        monkeypatch.setattr(module, "over_rows", last_first)
    assert_array_equal(fitted(), in_order)


def test_errors_count_rows_and_levels_over_the_whole_table(frame, source, cut_up):
    cut_up()
    with pytest.raises(InputError, match="`z` in row 2,001 is infinite"):
        ssanova.fit(source(frame.assign(z=frame.z.mask(frame.index == 2000, np.inf))), FORMULA)
    with pytest.raises(InputError, match="more than 2 levels"):
        ssanova.fit(source(frame), FORMULA, limits=Limits(levels=2))

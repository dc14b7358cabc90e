"""Fits on a real Dask scheduler and worker processes."""

import gzip
import time
from concurrent.futures import ThreadPoolExecutor

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssanova
from benchmarks.dask_processes import running_dask
from ssanova import InputError, UnavailableError, fitting
from ssanova.options import FitOptions
from ssanova.runtime import cluster
from ssanova.tables import open_table
from tests.core.reference import mixed_data

pytestmark = pytest.mark.slow

FORMULA = "y ~ x * z + g + flag"
N = 70_000


def rows(n, seed=0):
    frame, random = pd.DataFrame(mixed_data(n, seed)), np.random.default_rng(seed + 1)
    shops, eta = random.integers(900, size=n), frame.truth - 1.5
    return frame.assign(
        shop=[f"s{one}" for one in shops],
        till=random.integers(300, size=n).astype(str),
        by_shop=frame.y + np.sin(shops),
        outcome=np.where(random.logistic(eta - 2) > 0, "won", "lost"),
        count=random.negative_binomial(3, 3 / (3 + np.exp(eta))),
        rounded=frame.t.round(1),
    )


@pytest.fixture(scope="module")
def frame():
    """Sorted, so that no partition has the levels of another, and with rows to leave out."""
    frame = rows(N).sort_values(["g", "shop"], ignore_index=True)
    frame.loc[::97, "z"] = np.nan
    return frame


def write(frame, folder, files=7):
    for index, own in enumerate(np.array_split(np.arange(len(frame)), files)):
        frame.iloc[own].to_parquet(folder / f"part-{index}.parquet", index=False, row_group_size=4000)
    return folder


@pytest.fixture(scope="module")
def folder(frame, tmp_path_factory):
    return write(frame, tmp_path_factory.mktemp("rows"))


def assert_same(found, expected, frame):
    ours, theirs = (one.evaluate(frame.dropna()[::50], interval="confidence") for one in (found, expected))
    assert_allclose([ours.values, ours.se], [theirs.values, theirs.se], rtol=0, atol=1e-8)
    assert_allclose(found.diagnostics.edf, expected.diagnostics.edf, rtol=1e-8)
    assert (found.n, found.diagnostics.n_dropped) == (expected.n, expected.diagnostics.n_dropped)


CASES = {
    "least squares": (FORMULA, {"weights": "w", "offset": "t"}),
    "search": ("y ~ x + z + g + flag", {"search": True}),
    "few values": ("y ~ rounded * g + x + z + flag", {}),
    "binomial": ("outcome ~ x + z + g", {"family": "binomial"}),
    "negative binomial": ("count ~ x + g", {"family": "negative_binomial"}),
    "many levels": ("by_shop ~ x + z + shop", {}),
    "crossed levels of a likelihood": ("outcome ~ x + shop + till", {"family": "binomial"}),
    "autocorrelation": ("y ~ x + z", {"autocorrelation": ssanova.Autocorrelation(groups="g")}),
    "autocorrelation in levels": ("by_shop ~ x + shop", {"autocorrelation": ssanova.Autocorrelation(rho=0.1)}),
    "spread": ("y ~ x + z", {"spread": "x"}),
    "mgcv's": (
        "y ~ s(sqrt(x), k=9) + s(z) + (1 | g/till)",
        {"missing": "keep", "variables": {"z": ssanova.Variable(shape="convex")}},
    ),
    "kernel": ("y ~ x + g", {"basis": ssanova.KernelBasis(rows=tuple(range(1, N, 3001)))}),
}


@pytest.mark.parametrize(("formula", "options"), CASES.values(), ids=CASES)
def test_the_model_is_the_local_one(dask, frame, folder, formula, options):
    found = ssanova.fit(folder, formula, cluster=dask.client, **options)
    assert_same(ssanova.Model.from_bytes(found.to_bytes()), ssanova.fit(frame, formula, **options), frame)
    assert found.diagnostics.workers in (1, 2)


@pytest.mark.parametrize("kind", ["memory", "file", "frame", "persisted", "parquet frame"])
def test_any_table_that_workers_can_get_gives_that_model(dask, frame, folder, tmp_path, kind):
    frame.to_parquet(tmp_path / "whole.parquet", row_group_size=5000)
    data = {
        "memory": lambda: frame,
        "file": lambda: tmp_path / "whole.parquet",
        "frame": lambda: dd.from_pandas(frame, 5),
        "persisted": lambda: dask.client.persist(dd.from_pandas(frame, 5)),
        "parquet frame": lambda: dd.read_parquet(folder),
    }[kind]()
    found = ssanova.fit(data, FORMULA, cluster=dask.client if kind == "persisted" else dask.address)
    assert_same(found, ssanova.fit(frame, FORMULA), frame)


def test_the_caller_reads_no_rows_and_text_is_typed_by_all_of_them(dask, tmp_path, monkeypatch):
    frame = rows(40_000)
    frame["price"], frame["code"] = frame.x.round(3).astype(str), (np.arange(40_000) % 7).astype(str)
    frame.loc[39_000, "price"], frame.loc[30_000:, "code"] = "ask", "none of them"
    expected = open_table(write(frame, tmp_path)).columns
    assert "row 39001" in expected[-2].warnings[0].message
    with cluster.connect(dask.client) as connected:
        table = open_table(tmp_path, cluster=connected)
        assert table.columns == expected
        monkeypatch.setattr("pyarrow.parquet.ParquetFile", None)
        model = fitting.fit_table(table, FitOptions(formula="outcome ~ price + code", family="binomial"))
    assert model.n == 39_999
    assert "Dask workers" in model.summary() and "Dask workers" in model.report()


@pytest.mark.parametrize(("formula", "family"), [("y ~ x * z + shop", "gaussian"), ("outcome ~ x * z + g", "binomial")])
def test_what_is_sent_does_not_grow_with_a_partitions_rows(dask, monkeypatch, formula, family):
    reduce, sizes = cluster.Cluster.reduce, []

    def measured(self, parts, function, merge, *rest):
        from cloudpickle import dumps

        values = reduce(self, parts, lambda part: [len(dumps(function(part)))], list.__add__)
        sizes[-1].append(len(dumps((function, merge))) + max(len(dumps(one.make)) for one in parts) + max(values))
        return reduce(self, parts, function, merge, *rest)

    def partition(n):
        return pd.concat([small] * (n // len(small))).assign(x=np.random.default_rng(0).random(n))

    monkeypatch.setattr(cluster.Cluster, "reduce", measured)
    small = rows(2000)[["x", "z", "g", "shop", "y", "outcome"]]
    for n in (60_000, 600_000):
        sizes.append([])
        data, basis = dd.from_map(partition, [n, n], meta=small[:0]), ssanova.SplineBasis(knots=(10, 5))
        ssanova.fit(data, formula, family=family, basis=basis, cluster=dask.client)
    assert max(sizes[1]) < 1.2 * max(sizes[0]) and sizes[1][-1] < 1.2 * sizes[0][-1]


def test_bad_rows_are_named_as_on_one_machine(dask, frame, tmp_path):
    write(frame.assign(x=frame.x.mask(frame.index == 60_000, np.inf)), tmp_path)
    with pytest.raises(InputError, match="`x` in row 60,001 is infinite"):
        ssanova.fit(tmp_path, FORMULA, cluster=dask.client)


def test_what_workers_could_not_read_is_refused_by_name(dask, frame, tmp_path):
    frame[:100].to_csv(tmp_path / "rows.csv")
    (tmp_path / "rows.gz").write_bytes(gzip.compress(frame[:100].to_parquet()))
    for name, cause in (("rows.csv", "format csv"), ("rows.gz", "compressed with gzip")):
        with pytest.raises(InputError, match=f"With `cluster`, the data must be Parquet.*{cause}"):
            ssanova.fit(tmp_path / name, FORMULA, cluster=dask.client)


def slowly(frame, seconds=0.3):
    """As a Dask frame whose partitions take a while, except to count their rows."""

    def partition(start, columns=None):
        time.sleep(seconds * (columns is None or len(columns) > 1))
        return own[start : start + 5000][columns or list(own)]

    own = frame[["x", "z", "g", "flag", "y"]]
    return dd.from_map(partition, range(0, len(frame), 5000), meta=own[:0])


def test_progress_moves_within_a_pass_and_an_exception_from_it_leaves_no_task(dask, frame):
    def stop(phase, fraction):
        if 0.02 < fraction < 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ssanova.fit(slowly(frame), FORMULA, cluster=dask.client, progress=stop)
    deadline = time.monotonic() + 30
    while dask.client.run_on_scheduler(
        lambda dask_scheduler: sum("ssanova" in str(key) for key in dask_scheduler.tasks)
    ):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_scheduler_that_is_away_is_a_clear_error(tmp_path):
    with running_dask(tmp_path, None) as away, pytest.raises(UnavailableError, match=f"{away.address} does not answer"):
        cluster.connect(away.address, connect_seconds=0.3).__enter__()


@pytest.mark.parametrize("given", [3, "", "tcp://", "mail://here:1"])
def test_something_else_is_no_cluster(frame, given):
    with pytest.raises(InputError) as raised:
        ssanova.fit(frame, FORMULA, cluster=given)
    assert raised.value.code == "invalid_cluster"


def kill_once(process, wanted, least):
    def progress(phase, fraction):
        if phase == wanted and fraction > least:
            process.kill()

    return progress


def test_workers_that_are_killed_in_a_pass_change_nothing_and_a_lost_scheduler_is_an_error(frame, tmp_path):
    data = slowly(frame.dropna(), 0.1)
    with running_dask(tmp_path, 3) as dask:
        expected = ssanova.fit(data, FORMULA, cluster=dask.client)
        for process, phase, least in ((dask.processes[1], "scan", 0.08), (dask.processes[2], "pass", 0.55)):
            found = ssanova.fit(data, FORMULA, cluster=dask.client, progress=kill_once(process, phase, least))
            assert process.poll() is not None
            assert np.array_equal(found.predict(frame.dropna()), expected.predict(frame.dropna()))
        with pytest.raises(UnavailableError, match="was lost during the fit"):
            ssanova.fit(data, FORMULA, cluster=dask.address, progress=kill_once(dask.processes[0], "pass", 0.4))


def test_a_scheduler_without_workers_is_waited_for_only_so_long(folder, tmp_path):
    with running_dask(tmp_path, 0) as dask, cluster.connect(dask.client, worker_seconds=0.5) as connected:
        table = open_table(folder, cluster=connected)
        with pytest.raises(UnavailableError, match="has had no worker"):
            fitting.fit_table(table, FitOptions(formula=FORMULA))


def test_while_types_wait_for_the_cluster_other_tables_open_and_progress_can_cancel(folder, frame, tmp_path):
    def cancel(phase, fraction):
        with ThreadPoolExecutor() as pool:
            assert pool.submit(lambda: open_table(frame[:9]).columns).result()
        raise KeyboardInterrupt

    with running_dask(tmp_path, 0) as dask, pytest.raises(KeyboardInterrupt):
        ssanova.fit(folder, FORMULA, cluster=dask.client, progress=cancel)

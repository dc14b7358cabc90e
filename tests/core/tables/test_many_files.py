"""Folders, globs and Dask frames as one table."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

import ssanova
from ssanova import InputError, Limits
from ssanova.tables import open_table
from ssanova.tables.buckets import BucketUrl
from tests.core.reference import mixed_data


def put(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, row_group_size=2)


def read(data, *names):
    table = data if hasattr(data, "batches") else open_table(data)
    batches = list(table.batches(names or [column.name for column in table.columns], 3))
    return {name: [one for batch in batches for one in batch[name].to_pylist()] for name in batches[0].schema.names}


def test_files_come_in_the_order_of_their_numbers_without_those_of_the_writer(tmp_path):
    for number in (10, 2, 1):
        put(tmp_path / f"part-{number}", x=[number] * 3)
    put(tmp_path / "_temporary" / "part-3", x=[3])
    put(tmp_path / "part-0", other=pa.array([], pa.string()))
    for name in ("_SUCCESS", ".part-1.crc", "_metadata"):
        (tmp_path / name).write_text("-")
    assert read(tmp_path) == read(f"file://{tmp_path}/") == {"x": [1] * 3 + [2] * 3 + [10] * 3}
    parts = open_table(tmp_path).split(4)
    assert [read(part)["x"] for part in parts] == [[1, 1, 1, 2, 2], [2, 10, 10, 10]]


@pytest.mark.parametrize(
    ("pattern", "found"),
    [
        ("*.parquet", [1]),
        ("**/*.parquet", [2, 3, 1]),
        ("*/b.parquet", [2]),
        ("[a]*", [2, 3]),
        ("a/deep/?.parquet", [3]),
    ],
)
def test_a_glob_picks_files_and_whole_folders(tmp_path, pattern, found):
    for number, name in enumerate(("top.parquet", "a/b.parquet", "a/deep/c.parquet"), 1):
        put(tmp_path / name, x=[number])
    (tmp_path / "notes.txt").write_text("not a table")
    assert read(tmp_path / pattern) == {"x": found}


def test_a_name_that_exists_is_no_glob(tmp_path):
    put(tmp_path / "[1]" / "a[2].parquet", x=[1])
    assert read(tmp_path / "[1]") == read(tmp_path / "[1]" / "a[2].parquet") == {"x": [1]}


def test_partition_folders_are_typed_columns(tmp_path):
    put(tmp_path / "year=2023/day=2023-05-01/city=S%C3%A3o%20Paulo/x=9/0.parquet", x=[1.0, 2.0])
    put(tmp_path / "year=2024/day=2024-05-02/city=__HIVE_DEFAULT_PARTITION__/x=9/0.parquet", x=[3.0])
    assert [one.type for one in open_table(tmp_path).columns] == ["number", "number", "datetime", "category"]
    assert read(tmp_path, "x", "year") == {"x": [1, 2, 3], "year": [2023, 2023, 2024]}
    assert read(tmp_path, "city") == {"city": ["São Paulo", "São Paulo", None]}


def test_a_partitioned_table_fits_and_is_predicted_as_the_frame_is(tmp_path):
    frame = pd.DataFrame(mixed_data(900)).sort_values(["g", "flag"], ignore_index=True)
    frame.to_parquet(tmp_path / "rows", partition_cols=["g", "flag"], index=False)
    expected = ssanova.fit(frame, "y ~ x + g + flag").predict(frame)
    for data in (tmp_path / "rows", dd.from_pandas(frame, 4)):
        assert_allclose(ssanova.fit(data, "y ~ x + g + flag").predict(data), expected, atol=1e-8)


def test_the_order_of_columns_the_encoding_of_text_and_untyped_empty_columns_may_differ(tmp_path):
    put(tmp_path / "0.parquet", x=[None], g=pa.array(["a"]).dictionary_encode())
    put(tmp_path / "1.parquet", g=pa.array(["b"], pa.large_string()), x=[1.5])
    put(tmp_path / "2.parquet", x=[2.5], g=[None])
    assert read(tmp_path) == {"x": [None, 1.5, 2.5], "g": ["a", "b", None]}


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("k=2/odd", {"x": ["1"]}, "'x' holds string in the file '.*odd', and double in the file '.*first'"),
        ("k=2/odd", {"x": [1]}, "'x' holds int64 in the file '.*odd'"),
        ("k=2/odd", {"x": [1.0], "z": [1]}, "'.*odd' has the column 'z', and the file '.*first' does not"),
        ("k=2/odd", {"X": [1.0]}, "'.*odd' has the column 'X'"),
        ("odd", {"x": [1.0]}, "'.*first' has the partition folder 'k', and the file '.*odd' does not"),
    ],
)
def test_files_that_disagree_are_named(tmp_path, name, columns, message):
    put(tmp_path / "k=1/first", x=[1.0])
    put(tmp_path / name, **columns)
    with pytest.raises(InputError, match=message):
        open_table(tmp_path)


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b"x,y\n1,2\n" * 9, lambda b: b[:-5], lambda b: b[:4] + bytes(30) + b[34:]]
)
def test_a_damaged_file_is_named(tmp_path, damage):
    put(tmp_path / "good.parquet", x=[1.0])
    (tmp_path / "odd.parquet").write_bytes(damage((tmp_path / "good.parquet").read_bytes()))
    with pytest.raises(InputError, match=r"odd\.parquet' is (damaged|not Parquet)"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ("{}", "it has no files"),
        ("{}/*.parquet", "no file matches"),
        ("gs://b/c", "Cannot read from gs://"),
        ("s3://k:secret", "must be s3://"),
    ],
)
def test_nothing_to_read_says_why(tmp_path, place, message):
    with pytest.raises(InputError, match=message) as raised:
        open_table(place.format(tmp_path))
    assert "secret" not in str(raised.value)


def test_a_file_that_changes_between_passes_is_an_error(tmp_path):
    put(tmp_path / "a.parquet", x=[1.0])
    table = open_table(tmp_path)
    put(tmp_path / "a.parquet", x=[2.0])
    with pytest.raises(InputError, match=r"a\.parquet' has changed"):
        read(table)
    (tmp_path / "a.parquet").unlink()
    with pytest.raises(InputError, match=r"a\.parquet' is not there"):
        read(table)


def test_the_limit_on_size_holds_for_each_file(tmp_path):
    for name in "abcd":
        put(tmp_path / name, x=[1.0])
    assert open_table(tmp_path, limits=Limits(decompressed_bytes=200)).n_rows == 4
    with pytest.raises(InputError, match="/a' is larger than the limit"):
        open_table(tmp_path, limits=Limits(decompressed_bytes=5))


def test_a_dask_frame_keeps_its_named_index_ordered_levels_and_empty_partitions():
    sizes = pd.Categorical(["small", "large"] * 3, ["small", "large"], ordered=True)
    frame = dd.from_pandas(pd.DataFrame({"size": sizes, "x": np.arange(6.0)}).rename_axis("day"), 3)
    table = open_table(frame[frame.x > 1])
    assert table.columns[1].order == ("small", "large")
    assert read(table, "x", "day") == {"x": [2, 3, 4, 5], "day": [2, 3, 4, 5]}
    with pytest.raises(InputError, match="the table is empty"):
        ssanova.fit(frame[frame.x > 9], "x ~ day")


def test_a_dask_frame_whose_rows_come_and_go_is_an_error():
    frame = dd.from_map(lambda _: pd.DataFrame({"x": np.ones(np.random.default_rng().integers(1, 10**6))}), [0, 1])
    with pytest.raises(InputError, match="must be the same each time"):
        read(frame)


def test_a_frame_whose_rows_come_in_another_order_each_time_is_refused():
    def partition(_):
        return pd.DataFrame({"key": 1, "x": np.random.default_rng().permutation(1000) / 7})

    with pytest.raises(InputError, match="or another order"):
        read(dd.from_map(partition, [0, 1]), "key")


@pytest.mark.parametrize(
    ("target", "cause"), [("v1", "are the same file"), (".", "are the same file"), ("gone", "leads nowhere")]
)
def test_a_link_neither_repeats_nor_loses_rows(tmp_path, target, cause):
    put(tmp_path / "v1" / "a.parquet", x=[1])
    (tmp_path / "latest").symlink_to(target)
    with pytest.raises(InputError, match=f"latest.*{cause}"):
        open_table(tmp_path)
    assert read(tmp_path / "v?") == {"x": [1]}


def test_an_index_that_only_some_files_have_is_left_out_and_a_folder_may_have_brackets(tmp_path):
    frame, folder = pd.DataFrame({"x": [1.0, 2, 3, 4]}), tmp_path / "run[1]"
    folder.mkdir()
    frame.to_parquet(folder / "a.parquet")
    frame[frame.x != 2].to_parquet(folder / "b.parquet")
    assert read(folder / "*.parquet") == {"x": [1, 2, 3, 4, 1, 3, 4]}


def test_a_question_mark_in_a_buckets_url_is_a_wildcard_unless_an_option_follows():
    url = BucketUrl.parse("s3://lake/year=202?/part-?.parquet?endpoint_override=127.0.0.1:1")
    assert (url.root, url.endpoint) == ("lake/year=202?/part-?.parquet", "127.0.0.1:1")

from contextlib import ExitStack

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from ssanova.runtime import cores
from ssanova.runtime.threads import thread_pool


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_pools_that_overlap_hold_blas_to_one_thread_until_the_last_ends():
    with threadpool_limits(2, "blas"), ExitStack() as first, ExitStack() as second:
        first.enter_context(thread_pool(1))
        second.enter_context(thread_pool(1))
        first.close()
        assert blas_threads() == {1}
        second.close()
        assert blas_threads() == {2}


def test_blas_gets_its_threads_back_after_an_error():
    with threadpool_limits(2, "blas"):
        with pytest.raises(KeyError), thread_pool(1):
            raise KeyError
        assert blas_threads() == {2}


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "6400000 100000"}, 8),
        ("0::/pod/app", {"pod/cpu.max": "300000 100000", "pod/app/cpu.max": "max 100000"}, 3),
        ("4:cpu,cpuacct:/docker/id", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ("1:cpu:/\n0::/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
        (None, {}, 8),
    ],
)
def test_the_default_number_of_threads_keeps_to_the_cpu_quota(tmp_path, monkeypatch, groups, files, expected):
    for name, text in (files | ({"own": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cores, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(cores, "_ROOT", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    with thread_pool(None) as threads:
        assert threads.count == expected

from contextlib import ExitStack

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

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

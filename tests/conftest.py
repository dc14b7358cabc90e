"""What holds for every test."""

import os
from collections.abc import Generator, Iterator

import pytest

from benchmarks.dask_processes import Dask, running_dask


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--ssanova", help="An installed `ssanova` command for the README's calls, in place of this one.")
    parser.addoption("--no-skip", action="store_true", help="A test that would be skipped fails.")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.skipped and item.config.getoption("no_skip"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session", autouse=True)
def _own_settings(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    """No test sees the developer's settings or data folder."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.upper().startswith("SSANOVA_")]:
            patch.delenv(name)
        patch.setenv("SSANOVA_DATA_DIR", str(tmp_path_factory.mktemp("default-data")))
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        yield


@pytest.fixture(scope="session")
def dask(tmp_path_factory: pytest.TempPathFactory, _own_settings: None) -> Iterator[Dask]:
    """One cluster, shared by the tests that do it no harm."""
    with running_dask(tmp_path_factory.mktemp("dask")) as running:
        yield running

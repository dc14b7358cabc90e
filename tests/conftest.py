"""What holds for every test."""

import os
from collections.abc import Iterator

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--ssanova", help="An installed `ssanova` command for the README's calls, in place of this one.")


@pytest.fixture(scope="session", autouse=True)
def _own_settings(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    """No test sees the developer's settings or data folder."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.upper().startswith("SSANOVA_")]:
            patch.delenv(name)
        patch.setenv("SSANOVA_DATA_DIR", str(tmp_path_factory.mktemp("default-data")))
        yield

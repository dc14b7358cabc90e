import pytest

from ssanova_service.cli import main


@pytest.fixture
def run(monkeypatch, capfd):
    """Run the command here. The result is its exit code or message, its output and its errors."""

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["ssanova", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capfd.readouterr()

    return run

import pytest


@pytest.fixture
def served(monkeypatch):
    """The hosts that a server would have listened on."""
    hosts = []
    monkeypatch.setattr("ssanova_service.server.serve", lambda backend, host, *_: hosts.append(host))
    return hosts


def test_migrate_names_its_database(run, tmp_path):
    code, _, errors = run("migrate", "--data-dir", tmp_path / "new folder")
    database = tmp_path / "new folder" / "ssanova.db"
    assert (code, database.exists()) == (0, True)
    assert str(database) in errors


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "intranet"])
def test_any_host_but_loopback_needs_no_auth(run, served, host):
    assert "--no-auth" in run("serve", "--host", host)[0]
    assert served == []
    assert run("serve", "--host", host, "--no-auth")[0] == 0
    assert served == [host]


def test_a_key_in_the_environment_allows_any_host(run, served, tmp_path, monkeypatch):
    monkeypatch.setenv("SSANOVA_API_KEY", "first")
    assert run("serve", "--host", "0.0.0.0", "--data-dir", tmp_path)[0] == 0
    assert served == ["0.0.0.0"]


def test_a_worker_needs_a_broker(run):
    assert "SSANOVA_BROKER_URL" in run("worker")[0]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("DATABASE_URL", "SSANOVA_DATABASE_URL"), ("STORAGE_URL", "s3://"), ("FIT_THREADS", "fit_threads")],
)
def test_a_bad_setting_is_named(run, monkeypatch, name, cause):
    monkeypatch.setenv(f"SSANOVA_{name}", "nonsense")
    assert cause in run("migrate")[0]

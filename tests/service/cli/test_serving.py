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


@pytest.mark.parametrize(("name", "cause"), [("DATABASE_URL", "SSANOVA_DATABASE_URL"), ("FIT_THREADS", "fit_threads")])
def test_a_bad_setting_is_named(run, monkeypatch, name, cause):
    monkeypatch.setenv(f"SSANOVA_{name}", "nonsense")
    assert cause in run("migrate")[0]

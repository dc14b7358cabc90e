"""The image `ssanova` in buildah's store. `.ci/check-image` builds it, and then runs this file."""

import json
import os
import subprocess
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import pytest

from tests.service.support import ok, until
from tests.service.test_readme import ROOT, check_the_curl_calls


def buildah(*arguments):
    return subprocess.check_output(["buildah", *arguments], text=True).strip()


@pytest.fixture(scope="module")
def config():
    return json.loads(buildah("inspect", "--type", "image", "ssanova"))["Docker"]["config"]


@pytest.fixture(scope="module")
def container():
    name = buildah("from", "--pull-never", "ssanova")
    # buildah would mount a folder of its own over the one that a test gives it.
    buildah("config", "--volume", "/data-", name)
    return name


def files_in(folder):
    return {path.relative_to(folder): path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def test_its_own_command_refuses_to_serve_the_network_without_a_key(config, container):
    ended = subprocess.run(["buildah", "run", container, *config["Entrypoint"], *config["Cmd"]], capture_output=True)
    assert b"has no API key" in ended.stderr


def test_it_serves_the_readmes_calls_as_its_user_with_the_code_that_it_ships(config, container, tmp_path, monkeypatch):
    """The container shares this machine's network, so it listens on loopback. Its health check fixes the port."""
    volume, root = tmp_path / "volume", Path(buildah("mount", container))
    volume.mkdir()
    os.chown(volume, 10001, 10001)
    run, before = ["buildah", "run", "--volume", f"{volume}:/data", container], files_in(root / "opt")
    command = [*config["Entrypoint"], *(part.replace("0.0.0.0", "127.0.0.1") for part in config["Cmd"])]

    def is_warm():
        assert started.poll() is None
        with suppress(httpx.TransportError):
            return ok(httpx.get("http://127.0.0.1:8000/readyz", trust_env=False))["workers"]

    def server():
        found = psutil.Process(started.pid).children(recursive=True)
        return next(one for one in found if "/opt/ssanova/bin/ssanova" in one.cmdline())

    with subprocess.Popen([*run, *command]) as started:
        try:
            until(is_warm)
            assert server().uids().effective == 10001
            subprocess.run([*run, *config["Healthcheck"]["Test"][1:]], check=True)
            monkeypatch.chdir(ROOT)
            check_the_curl_calls("http://127.0.0.1:8000")
        finally:
            server().terminate()
    assert (list(config["Volumes"]), config["User"]) == (["/data"], "10001:10001")
    assert [path.name for path in volume.glob("ssanova.db*")] == ["ssanova.db"]
    assert files_in(root / "opt") == before
    (cache,) = (volume / "compiled").iterdir()
    shipped = root / "opt" / "ssanova" / "compiled" / cache.name.partition("-")[2]
    assert files_in(cache).keys() == files_in(shipped).keys()
    assert all((cache / name).read_bytes() == (shipped / name).read_bytes() for name in files_in(cache))

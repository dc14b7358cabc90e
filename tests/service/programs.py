"""Real servers that a test starts for itself, on loopback."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.service.support import until

# What `.ci/prepare` takes from conda-forge.
CONDA = Path(__file__).parents[2] / "build" / "programs"


def program(name):
    found = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", str(CONDA / "bin")]))
    return found or pytest.skip(f"`{name}` is not installed. `.ci/prepare` installs it.")


@contextmanager
def listening(port, *command, log=subprocess.DEVNULL, **options):
    def listens():
        assert process.poll() is None, f"{command[0]} has stopped"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, **options) as process:
        try:
            until(listens)
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()

"""Real servers that a test starts for itself, on loopback."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.service.support import free_port, until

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


_NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
  access_log off; client_max_body_size 0; proxy_request_buffering off;
  client_body_temp_path a; proxy_temp_path b; fastcgi_temp_path c; uwsgi_temp_path d; scgi_temp_path e;
  upstream api {{ server {api}; keepalive 4; }}
  server {{
    listen 127.0.0.1:{port};
    proxy_http_version 1.1; proxy_set_header Connection ""; proxy_set_header Host $http_host;
    location {prefix}/ {{ proxy_pass http://api{strip}; }}
  }}
}}
"""


def nginx(folder, url, prefix, strip=""):
    """In front of the server at `url`. With `strip` a slash, it takes the prefix off."""
    port = free_port()
    (folder / "nginx.conf").write_text(
        _NGINX.format(api=url.removeprefix("http://"), port=port, prefix=prefix, strip=strip)
    )
    return listening(port, program("nginx"), "-p", folder, "-e", "stderr", "-c", "nginx.conf")

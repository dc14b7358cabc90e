"""The servers of the set-up for many machines, and a relay that can take one of them away."""

import os
import secrets
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import psycopg
import pytest
import redis

from tests.service.support import free_port, until

POSTGRES = os.environ.get("TEST_POSTGRES_URL", "postgresql://postgres@127.0.0.1:5432/postgres")
REDIS = os.environ.get("TEST_REDIS_URL", "redis://127.0.0.1:6379/0")


def require_servers():
    try:
        psycopg.connect(POSTGRES, connect_timeout=3).close()
    except psycopg.OperationalError as error:
        pytest.skip(f"PostgreSQL does not answer at TEST_POSTGRES_URL: {str(error).splitlines()[0]}")
    try:
        with redis.Redis.from_url(REDIS, socket_connect_timeout=3) as client:
            client.ping()
    except redis.RedisError as error:
        pytest.skip(f"Redis does not answer at TEST_REDIS_URL: {error}")


@contextmanager
def s3_server():
    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]

    def listens():
        assert process.poll() is None, "moto's server has stopped"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            until(listens)
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()


@contextmanager
def cluster_settings(s3):
    """An empty schema and an empty bucket."""
    name = f"test{secrets.token_hex(6)}"
    query = f"endpoint_override={s3}&scheme=http&region=us-east-1&allow_bucket_creation=true"
    with psycopg.connect(POSTGRES, autocommit=True) as connection:
        connection.execute(f"CREATE SCHEMA {name}")
        try:
            yield {
                "database_url": f"{POSTGRES}?options=-csearch_path%3D{name}",
                "broker_url": REDIS,
                "broker_queue": name,
                "storage_url": f"s3://tester:not-for-logs@{name}/files?{query}",
            }
        finally:
            connection.execute(f"DROP SCHEMA {name} CASCADE")
            with redis.Redis.from_url(REDIS) as client:
                client.delete(name, *client.scan_iter(f"*{name}*"))


class Relay:
    """Passes TCP on loopback to the server at `address`. Shared servers are never themselves stopped."""

    def __init__(self, address):
        self._target, self._port = urlsplit(f"//{address}"), free_port()
        self.address, self._sockets = f"127.0.0.1:{self._port}", []
        self.open()

    def open(self):
        self._sockets.append(socket.create_server(("127.0.0.1", self._port)))
        threading.Thread(target=self._accept, args=(self._sockets[-1],), daemon=True).start()

    def close(self):
        while self._sockets:
            _drop(self._sockets.pop(0))

    def _accept(self, listener):
        with suppress(OSError):
            while True:
                client = listener.accept()[0]
                ends = client, socket.create_connection((self._target.hostname, self._target.port))
                self._sockets += ends
                for source, sink in (ends, ends[::-1]):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=_copy, args=(source, sink), daemon=True).start()


def _copy(source, sink):
    with suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(data)
    _drop(sink)


def _drop(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    connection.close()

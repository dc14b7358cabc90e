"""The servers of the set-up for many machines, and a relay that can take one of them away."""

import os
import secrets
import socket
import sys
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import psycopg
import pytest
import redis

from tests.service.programs import listening
from tests.service.support import free_port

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


def s3_server():
    port = free_port()
    return listening(port, sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port)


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
    """Passes TCP on loopback to the server at `address`. Shared servers are never themselves stopped.

    `watch` is given what the client sends, and may hold it up.
    """

    def __init__(self, address, watch=len):
        self._watch = watch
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
                for source, sink, watch in ((*ends, self._watch), (*ends[::-1], len)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=_copy, args=(source, sink, watch), daemon=True).start()


def _copy(source, sink, watch):
    with suppress(OSError):
        while data := source.recv(1 << 16):
            watch(data)
            sink.sendall(data)
    _drop(sink)


def _drop(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    connection.close()

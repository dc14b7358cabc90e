"""Connections and transactions, alike on SQLite and PostgreSQL."""

import sqlite3
import time
from contextlib import AbstractContextManager
from typing import Any

import orjson
from sqlalchemy import URL, Connection, create_engine, event, make_url
from sqlalchemy.exc import OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from ssanova_service.errors import is_disk_full

_BUSY_SECONDS = 30
# A server that has gone without a word must not hold a thread for long.
_PATIENCE = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 5, "tcp_user_timeout": 20_000}


class Database:
    def __init__(self, url: str | URL) -> None:
        url = make_url(url)
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        sqlite = url.get_backend_name() == "sqlite"
        self.name = f"sqlite:///{url.database}" if sqlite else url.set(query={}).render_as_string(hide_password=True)
        arguments: dict[str, Any] = {name: value for name, value in _PATIENCE.items() if name not in url.query}
        if url.get_driver_name() == "psycopg":
            # Behind a pool such as PgBouncer each transaction may have another session, so nothing may be left in one.
            arguments["prepare_threshold"] = None
        self._engine = create_engine(
            url,
            pool_pre_ping=not sqlite,
            hide_parameters=True,
            connect_args={} if sqlite else arguments,
            max_overflow=20,
            # orjson writes NaN as null, which both databases accept.
            json_serializer=lambda value: orjson.dumps(value).decode(),
            json_deserializer=orjson.loads,
        )
        if sqlite:
            event.listen(self._engine, "connect", _prepare_sqlite)
            event.listen(self._engine, "begin", _begin_sqlite)
        else:
            event.listen(self._engine, "begin", _begin_postgresql)
        self._single = self._engine.execution_options(isolation_level="AUTOCOMMIT")
        self._writer = self._engine.execution_options(writes=True)

    def read(self) -> AbstractContextManager[Connection]:
        return self._engine.connect()

    def write(self) -> AbstractContextManager[Connection]:
        """One transaction, committed if the context ends without an exception."""
        return self._writer.begin()

    def write_one(self) -> AbstractContextManager[Connection]:
        """For one statement. On PostgreSQL it holds no lock between round trips, where its process might be paused."""
        return self.write() if self._engine.dialect.name == "sqlite" else self._single.connect()

    def close(self) -> None:
        """SQLite's last connection moves the write-ahead log into the database's own file as it closes."""
        self._engine.dispose()


def is_outage(error: BaseException) -> bool:
    """Whether the database is away or overloaded, so that the same call may work later."""
    lost = isinstance(error, OperationalError | PoolTimeout) or getattr(error, "connection_invalidated", False)
    return lost and not is_disk_full(error)


def _begin_postgresql(connection: Connection) -> None:
    if connection.get_execution_options().get("writes"):
        # Frees the locks of a process that was paused in a transaction.
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '15s'")


def _prepare_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None
    connection.execute(f"PRAGMA busy_timeout = {_BUSY_SECONDS * 1000}")
    connection.execute("PRAGMA foreign_keys = ON")
    # The switch to WAL does not wait for the busy timeout, and two processes may start together.
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def _begin_sqlite(connection: Connection) -> None:
    # A transaction that reads and then writes fails at once if another wrote between, so writers lock first.
    connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writes") else "BEGIN")

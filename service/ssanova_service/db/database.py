"""Connections and transactions, alike on SQLite and PostgreSQL."""

import sqlite3
import time
from contextlib import AbstractContextManager
from typing import Any

import orjson
from sqlalchemy import URL, Connection, create_engine, event, make_url

_BUSY_SECONDS = 30


class Database:
    def __init__(self, url: str | URL) -> None:
        url = make_url(url)
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        sqlite = url.get_backend_name() == "sqlite"
        self.name = f"sqlite:///{url.database}" if sqlite else url.set(query={}).render_as_string(hide_password=True)
        self._engine = create_engine(
            url,
            pool_pre_ping=not sqlite,
            hide_parameters=True,
            # orjson writes NaN as null, which both databases accept.
            json_serializer=lambda value: orjson.dumps(value).decode(),
            json_deserializer=orjson.loads,
        )
        if sqlite:
            event.listen(self._engine, "connect", _prepare_sqlite)
            event.listen(self._engine, "begin", _begin_sqlite)
        self._writer = self._engine.execution_options(writes=True)

    def read(self) -> AbstractContextManager[Connection]:
        return self._engine.connect()

    def write(self) -> AbstractContextManager[Connection]:
        """One transaction, committed if the context ends without an exception."""
        return self._writer.begin()

    def close(self) -> None:
        self._engine.dispose()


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

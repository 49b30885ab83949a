"""Opening a database, and transactions on it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from freightloop.model.errors import StoreError
from freightloop.network_db.upgrade import upgrade

DEFAULT_FILE = "freightloop.db"


class Database:
    """A database at the current schema. `location` is a URL or the path of an SQLite file."""

    def __init__(self, location: str | os.PathLike[str] | None = None) -> None:
        text = str(location or os.environ.get("FREIGHTLOOP_DB") or DEFAULT_FILE)
        url = sa.make_url(text) if "://" in text else sa.URL.create("sqlite", database=str(Path(text)))
        self.name = url.render_as_string(hide_password=True)
        self._engine = sa.create_engine(url, poolclass=sa.NullPool)
        if url.get_backend_name() == "sqlite":
            sa.event.listen(self._engine, "connect", _prepare_sqlite)
            sa.event.listen(self._engine, "begin", _begin_sqlite)
        with self.writing() as connection:
            upgrade(connection)

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that is committed whole or not at all."""
        with self._transaction(writes=True) as connection:
            yield connection

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self._transaction(writes=False) as connection:
            yield connection

    @contextmanager
    def _transaction(self, writes: bool) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect().execution_options(writes=writes) as connection, connection.begin():
                yield connection
        except sa.exc.DBAPIError as error:
            raise StoreError(f"database {self.name}: {error.orig}") from None


def _prepare_sqlite(connection: Any, _record: Any) -> None:
    connection.isolation_level = None  # the driver would leave schema changes outside the transaction
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA busy_timeout = 30000")


def _begin_sqlite(connection: sa.Connection) -> None:
    # A transaction that reads and then writes fails under contention unless it takes the lock first.
    connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options()["writes"] else "BEGIN")

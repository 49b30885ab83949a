"""SQLite and PostgreSQL set up to behave alike: one writer at a time, and readers who see one moment."""

from typing import Any

import sqlalchemy as sa

from freightloop.model.errors import StoreError

LOCK_WAIT_SECONDS = 20

_WRITER_LOCK = int.from_bytes(b"freight")  # the key of PostgreSQL's advisory lock
# Without these, a server that has gone silent keeps a client waiting for hours.
_PATIENCE = {"connect_timeout": "10", "keepalives_idle": "20", "keepalives_interval": "5", "keepalives_count": "4"}


def make_engine(url: sa.URL) -> sa.Engine:
    """The engine for an address. Each transaction on it needs the execution option `writes`, true or false."""
    return _sqlite(url) if url.get_backend_name() == "sqlite" else _postgresql(url)


def is_in_memory(url: sa.URL) -> bool:
    """Whether an SQLite address names no file."""
    return url.get_backend_name() == "sqlite" and url.database in (None, "", ":memory:")


def try_writing(connection: sa.Connection) -> None:
    """Fail as storing a run would, if it can be known now. The caller rolls the transaction back."""
    if connection.dialect.name == "sqlite":
        # This changes a page, and so needs the journal too: a folder that may be written to, and room in it.
        version = connection.exec_driver_sql("PRAGMA user_version").scalar_one()
        connection.exec_driver_sql(f"PRAGMA user_version = {int(version)}")
        return
    # Rights are checked even where no row is inserted. A sequence's are not, and trying it would skip a run id.
    connection.exec_driver_sql("INSERT INTO runs SELECT * FROM runs WHERE false")
    may_number = "SELECT has_sequence_privilege(pg_get_serial_sequence('runs', 'id'), 'USAGE, UPDATE')"
    if connection.exec_driver_sql(may_number).scalar() is False:
        connection.exec_driver_sql("SELECT nextval(pg_get_serial_sequence('runs', 'id'))")  # for the server's refusal


def _sqlite(url: sa.URL) -> sa.Engine:
    url = url.set(query={"timeout": str(LOCK_WAIT_SECONDS), **url.query})
    engine = sa.create_engine(url, poolclass=sa.StaticPool if is_in_memory(url) else sa.NullPool)
    sa.event.listen(engine, "connect", _prepare_sqlite)
    sa.event.listen(engine, "begin", _begin_sqlite)
    return engine


def _prepare_sqlite(connection: Any, _record: Any) -> None:
    # The rollback journal stays: a race in WAL mode is reported to lose commits up to SQLite 3.51.2.
    connection.isolation_level = None  # the driver would leave schema changes outside the transaction
    connection.execute("PRAGMA foreign_keys = ON")


def _begin_sqlite(connection: sa.Connection) -> None:
    # A transaction that reads and then writes fails under contention unless it takes the lock first.
    connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options()["writes"] else "BEGIN")


def _postgresql(url: sa.URL) -> sa.Engine:
    url = url.set(query={"client_encoding": "utf8", **_PATIENCE, **url.query})
    try:
        engine = sa.create_engine(url, poolclass=sa.NullPool)
    except ImportError:
        raise StoreError("PostgreSQL needs its driver: pip install 'freightloop[postgres]'") from None
    sa.event.listen(engine, "begin", _begin_postgresql)
    return engine


def _begin_postgresql(connection: sa.Connection) -> None:
    writes = connection.get_execution_options()["writes"]
    # A writer must see what was committed while it waited, whatever the server's default level is.
    level = "READ COMMITTED" if writes else "REPEATABLE READ"
    connection.exec_driver_sql(
        f"SET TRANSACTION ISOLATION LEVEL {level}; "
        f"SELECT set_config('lock_timeout', '{LOCK_WAIT_SECONDS}s', true) WHERE current_setting('lock_timeout') = '0'"
    )
    if writes:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})")

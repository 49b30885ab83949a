"""Looking into a database as another program would, and processes that write to it."""

import itertools
import multiprocessing
import os
import resource
import signal
from contextlib import contextmanager

import sqlalchemy as sa

from freightloop import BookingError, StoreError, book
from freightloop.network_db.database import Database
from freightloop.network_db.location import parse_location
from freightloop.runner.storage import save

PASSWORD = "open@sesame/42"
REFUSED = 3

# Forked from a process that has the imports and no solver threads, each starts in milliseconds.
processes = multiprocessing.get_context("forkserver")
_DRIVERS = ["alembic.command", "psycopg", "sqlalchemy.dialects.postgresql", "sqlalchemy.dialects.sqlite"]
processes.set_forkserver_preload([__name__, "freightloop.kinds.intermodal", "freightloop.runner.bookings", *_DRIVERS])


@contextmanager
def outsider(db):
    engine = sa.create_engine(parse_location(db), poolclass=sa.NullPool, isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        yield connection


def execute(db, statement):
    with outsider(db) as connection:
        found = connection.exec_driver_sql(statement)
        return [tuple(row) for row in found] if found.returns_rows else None


def row_counts(db):
    """The rows in each table that has any, once SQLite's own checks have passed."""
    with outsider(db) as connection:
        if connection.dialect.name == "sqlite":
            assert connection.exec_driver_sql("PRAGMA integrity_check").all() == [("ok",)]
            assert connection.exec_driver_sql("PRAGMA foreign_key_check").all() == []
        names = sa.inspect(connection).get_table_names()
        query = " UNION ALL ".join(f"SELECT '{name}', count(*) FROM \"{name}\"" for name in names)
        return {name: rows for name, rows in (connection.exec_driver_sql(query) if names else ()) if rows}


def exit_code(work, *arguments):
    process = processes.Process(target=work, args=arguments)
    process.start()
    process.join(120)
    return process.exitcode


def store(db, result):
    save(Database(db), result)


def take(db, run):
    book(run, db=db)


def die_at_statement(number, work, *arguments):
    """Be killed just before the given statement or commit, counted from the first that writes."""
    counted = itertools.count(1)
    writing = False

    def count(_connection, _cursor=None, statement="", *_):
        nonlocal writing
        writing = writing or statement.lstrip().startswith(("INSERT", "UPDATE", "DELETE", "CREATE"))
        if writing and next(counted) == number:
            os.kill(os.getpid(), signal.SIGKILL)

    sa.event.listen(sa.Engine, "before_cursor_execute", count)
    sa.event.listen(sa.Engine, "commit", count)
    work(*arguments)


def run_out_of_space(size, fatal, work, *arguments):
    """No file may pass `size` bytes. If `fatal`, the kernel kills the process in the very write that would."""
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL if fatal else signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    try:
        work(*arguments)
    except StoreError:
        raise SystemExit(REFUSED) from None


def at_once(work, arguments):
    """The exit codes of a process for each set of arguments, all let go at the same moment."""
    barrier = processes.Barrier(len(arguments))
    started = [processes.Process(target=_after, args=(barrier, work, *own)) for own in arguments]
    for process in started:
        process.start()
    for process in started:
        process.join(120)
    return [process.exitcode for process in started]


def _after(barrier, work, *arguments):
    barrier.wait(120)
    try:
        work(*arguments)
    except BookingError:
        raise SystemExit(REFUSED) from None

"""Opening a database, and transactions on it."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from freightloop.model.errors import InputError, StoreError
from freightloop.network_db.engines import engine_for, is_in_memory, try_writing
from freightloop.network_db.location import file_of, parse_location, public_name, without_passwords
from freightloop.network_db.upgrade import Schema, back_up, find_schema, upgrade

_NOT_OURS = "it is not a freightloop database and was left untouched; choose another with --db"
_READ_ONLY = "the file or its folder may not be written to"
_REFUSALS = {
    Schema.FOREIGN: _NOT_OURS,
    Schema.NEWER: "it was written by a newer freightloop and was left untouched; upgrade freightloop",
}
# By SQLite's name for the fault, or PostgreSQL's SQLSTATE.
_ADVICE = {
    "SQLITE_NOTADB": _NOT_OURS,
    "SQLITE_BUSY": "another program holds it; nothing was changed, so try again when that is done",
    "SQLITE_FULL": "nothing was changed; make room and try again",
    "SQLITE_IOERR_WRITE": "nothing was changed; the disk may be full",
    "SQLITE_CANTOPEN": "check that its folder exists and may be written to",
    "SQLITE_READONLY": _READ_ONLY,
    "SQLITE_READONLY_DIRECTORY": _READ_ONLY,
    "SQLITE_CORRUPT": "the file is damaged; restore a copy",
    "55P03": "another program holds it locked; nothing was changed, so try again when that is done",
    "25006": "it is read-only; choose another with --db",
    "53100": "nothing was changed; make room and try again",
}
_CONNECTION_LOST = "the connection was lost; a write under way was stored whole or not at all"


class Database:
    """A database at the current schema.

    An older one is upgraded on opening. One that does not exist yet reads as empty, and is made by the first write.

    Args:
        location: A URL or the path of an SQLite file; None for `FREIGHTLOOP_DB`, or else `freightloop.db`.

    Raises:
        InputError: The address cannot be read.
        StoreError: The database cannot be opened, is another program's, or was written by a newer version.
    """

    def __init__(self, location: str | os.PathLike[str] | None = None) -> None:
        self._url = parse_location(location)
        self.name = public_name(self._url)
        on_disk = self._url.get_backend_name() == "sqlite" and not is_in_memory(self._url)
        self._file = file_of(self._url) if on_disk else None
        try:
            self._engine = engine_for(self._url)
        except (sa.exc.ArgumentError, ValueError, TypeError):
            raise InputError(f"database {self.name}: an option in its address cannot be read") from None
        self._ready = False
        self.exists()

    def exists(self) -> bool:
        """Whether it has been made. Finding a current database takes no write lock."""
        if not self._ready and self._may_have_tables():
            with self._transaction(writes=False) as connection:
                schema = self._accepted_schema(connection)
            if schema is Schema.OLDER:
                self._upgrade()
            self._ready = schema is not Schema.EMPTY
        return self._ready

    def prepare(self) -> None:
        """Make it if need be, and try a write. Long work calls this first, so as not to end with nowhere to go."""
        with self.writing() as connection:
            try_writing(connection)
            connection.rollback()

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that is committed whole or not at all. Writers take turns."""
        if not self._ready:
            self._upgrade()
        with self._transaction(writes=True) as connection:
            yield connection

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A transaction that only reads. A database that does not exist yet reads as empty."""
        transaction = self._transaction(writes=False) if self.exists() else Database("sqlite://").writing()
        with transaction as connection:
            yield connection

    def _may_have_tables(self) -> bool:
        try:
            size = self._file.stat().st_size if self._file else None
        except FileNotFoundError:
            return False
        except OSError as error:
            raise self._error(str(error.strerror)) from None
        is_no_file = self._file and not self._file.is_file()
        if is_no_file or size == 1:  # SQLite would write over a single byte
            raise self._error(_NOT_OURS)
        return True

    def _accepted_schema(self, connection: sa.Connection) -> Schema:
        schema = find_schema(connection)
        if schema in _REFUSALS:
            raise self._error(_REFUSALS[schema])
        return schema

    def _upgrade(self) -> None:
        with self._transaction(writes=True) as connection:
            schema = self._accepted_schema(connection)  # another process may have been first
            if schema is Schema.OLDER and self._file:
                try:
                    back_up(self._file)
                except (OSError, sqlite3.Error) as error:
                    raise self._error(f"it was not upgraded, because its backup failed: {error}") from None
            if schema is not Schema.CURRENT:
                upgrade(connection)
        self._ready = True

    @contextmanager
    def _transaction(self, writes: bool) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect().execution_options(writes=writes) as connection, connection.begin():
                yield connection
        except sa.exc.DBAPIError as error:
            raise self._error(without_passwords(_explain(error), self._url)) from None
        except UnicodeError as error:
            raise self._error(f"a name or text is not valid Unicode ({type(error).__name__})") from None

    def _error(self, cause: str) -> StoreError:
        return StoreError(f"database {self.name}: {cause}")


def _explain(error: sa.exc.DBAPIError) -> str:
    cause = str(error.orig).strip().partition("\n")[0]
    code = getattr(error.orig, "sqlite_errorname", None) or getattr(error.orig, "sqlstate", None)
    advice = _CONNECTION_LOST if error.connection_invalidated else _ADVICE.get(str(code))
    return f"{cause}: {advice}" if advice else cause

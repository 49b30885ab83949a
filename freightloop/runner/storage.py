"""Results of any kind into the database and out again."""

from dataclasses import replace
from typing import Any, TypeVar

import sqlalchemy as sa

from freightloop.kinds import get_kind
from freightloop.kinds.base import Kind
from freightloop.model.result import Result
from freightloop.network_db import store
from freightloop.network_db.database import Database
from freightloop.network_db.kind_tables import KindTables, kind_tables

R = TypeVar("R", bound=Result)


def tables_for(kind: Kind[Any, Any]) -> KindTables:
    """The database tables of a kind's inputs and results."""
    result_type: type = kind.result_type
    prefix = f"{kind.name}_" if kind.table_prefix is None else kind.table_prefix
    return kind_tables(result_type, prefix)


def save_within(connection: sa.Connection, result: R) -> R:
    """Store the result as part of a larger transaction, and return it with its run id."""
    tables = tables_for(get_kind(result.kind))
    return replace(result, run=store.save_run(connection, result, tables))


def save(database: Database, result: R) -> R:
    """Store the result in a transaction of its own, and return it with its run id."""
    with database.writing() as connection:
        return save_within(connection, result)


def stored_id(database: Database, result: Result) -> int | None:
    """The result's run id if this database holds it. The id alone could be another database's."""
    if result.run is None or not database.exists():
        return None
    with database.reading() as connection:
        return result.run if store.holds(connection, result) else None


def ensure_stored(database: Database, result: R) -> R:
    """The result with its id in this database, so that a new run can link to it."""
    return result if stored_id(database, result) else save(database, replace(result, parent=None))


def fetch_within(connection: sa.Connection, run: int) -> Result:
    """Read a run as part of a larger transaction."""
    kind = get_kind(store.find_run(connection, run).kind)
    result: Result = store.load_run(connection, run, kind.result_type, tables_for(kind))
    return result


def fetch(database: Database, run: int) -> Result:
    """Read a run, with its case."""
    with database.reading() as connection:
        return fetch_within(connection, run)

"""Bringing a database to the current schema.

Revisions are named BRANCH_N after their files. Each kind has a branch, and all grow from `common_1`.
"""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from enum import Enum, auto
from pathlib import Path

import sqlalchemy as sa

MIGRATIONS = Path(__file__).parent / "migrations"
ROOT_REVISION = "common_1"


class Schema(Enum):
    """What a database holds, compared with what this version writes."""

    EMPTY = auto()
    OLDER = auto()
    CURRENT = auto()
    NEWER = auto()
    FOREIGN = auto()


def revisions() -> set[str]:
    """The names of all migrations that this version has."""
    return {path.stem for path in (MIGRATIONS / "versions").glob("*_[0-9]*.py")}


def heads() -> set[str]:
    """The last revision of each branch, found without Alembic, whose import would slow every command."""
    known = revisions()
    return {name for name in known if _successor(name) not in known} - {ROOT_REVISION}


def _successor(revision: str) -> str:
    branch, _, number = revision.rpartition("_")
    return f"{branch}_{int(number) + 1}"


def find_schema(connection: sa.Connection) -> Schema:
    """Whether a database is empty, ours and of which age, or of another program."""
    inspector = sa.inspect(connection)
    tables = set(inspector.get_table_names())
    if not tables.union(inspector.get_view_names()) - _made_by_extensions(connection):
        return Schema.EMPTY
    if not tables >= {"alembic_version", "runs", "run_settings"}:
        return Schema.FOREIGN
    applied = set(connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalars())
    if not applied:
        return Schema.FOREIGN
    if not applied <= revisions():
        return Schema.NEWER
    return Schema.CURRENT if applied >= heads() else Schema.OLDER


def _made_by_extensions(connection: sa.Connection) -> set[str]:
    """The tables and views of PostgreSQL's extensions, which hosts put into every new database."""
    if connection.dialect.name != "postgresql":
        return set()
    query = """
        SELECT relname FROM pg_class JOIN pg_depend ON classid = 'pg_class'::regclass AND objid = pg_class.oid
        WHERE deptype = 'e' AND pg_table_is_visible(pg_class.oid)"""
    return set(connection.exec_driver_sql(query).scalars())


def upgrade(connection: sa.Connection, target: str = "heads") -> None:
    """Apply the migrations up to `target`, within the caller's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, target)


def back_up(file: Path) -> None:
    """Copy an SQLite file, whose write lock the caller holds. Only a whole copy gets the name of a backup."""
    stamp = f"{datetime.now(UTC):%Y%m%d-%H%M%S}"
    backup = file.with_name(f"{file.name}.{stamp}.bak")
    scratch = file.with_name(f".{file.name}.backup.part")
    try:
        scratch.unlink(missing_ok=True)
        scratch.touch(file.stat().st_mode & 0o777)
        with closing(sqlite3.connect(file)) as source, closing(sqlite3.connect(scratch)) as copy:
            source.backup(copy)
        scratch.replace(backup)
    finally:
        scratch.unlink(missing_ok=True)

"""Every use of the database keeps to the SQL of SQLite 3.26, which RHEL 8 ships. RHEL 9 has 3.34."""

import gzip
import re
import sqlite3
from pathlib import Path

import pytest
import sqlalchemy as sa

from tests.campaign.fixtures import write_campaign
from tests.support import document

pytestmark = pytest.mark.real_migrations

OLD = (3, 26, 0)
NEWER_SQL = re.compile(
    r"\b(RETURNING|DROP COLUMN|MATERIALIZED|NULLS (FIRST|LAST)|GENERATED ALWAYS|(RIGHT|FULL)( OUTER)? JOIN"
    r"|DISTINCT FROM|sqlite_schema|table_list)\b"
    r"|\)\s*STRICT\b|->|\bFILTER\s*\(|^\s*UPDATE\b[^(]*\bFROM\b"
    r"|\b(iif|unixepoch|concat|string_agg|format|floor|ceil|sqrt|pow|json\w*)\(",
    re.IGNORECASE,
)


@pytest.fixture
def statements(monkeypatch):
    """What SQLite is asked to do while SQLAlchemy takes it for the old version."""
    monkeypatch.setattr(sqlite3.dbapi2, "sqlite_version_info", OLD)
    seen = []

    def note(_connection, _cursor, statement, *_):
        seen.append(statement)

    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    yield seen
    sa.event.remove(sa.Engine, "before_cursor_execute", note)


def test_every_command_that_uses_the_database(cli, tmp_path, statements):
    campaign = write_campaign(tmp_path, "")
    (tmp_path / "events.csv").write_text("at,event,target\n1,cancel,safe\n")
    commands = [
        ["plan", "case", "--method", "deterministic"],
        ["book", 1],
        ["replan", 1, "--events", "events.csv", "--every", 6],
        ["book", 2],
        ["release", 2],
        ["simulate", 1],
        ["compare", 1, 2],
        ["export", 1, "--out", "plan.json"],
        ["campaign", campaign, "--workers", 1],
    ]
    for command in commands:
        document(cli(*command, "--json"))
    assert [run["run"] for run in document(cli("runs", "--json"))] == [1, 2, 3, 4]
    assert any(statement.startswith("INSERT INTO campaigns") for statement in statements)
    assert list(filter(NEWER_SQL.search, statements)) == []


def test_upgrading_a_released_database(cli, tmp_path, statements):
    released = Path(__file__).parent / "released" / "0.1.0.sqlite.gz"
    (tmp_path / "freightloop.db").write_bytes(gzip.decompress(released.read_bytes()))
    assert document(cli("show", 1, "--json"))["run"] == 1
    assert any("CREATE TABLE" in statement for statement in statements)
    assert list(filter(NEWER_SQL.search, statements)) == []

import gzip
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

import freightloop
from freightloop.kinds import get_kind, kind_names
from freightloop.network_db import campaigns, operation, schema, server, upgrade  # noqa: F401  (they declare tables)
from freightloop.network_db.database import Database
from freightloop.runner.storage import tables_for
from tests.database.support import REFUSED, execute, exit_code, outsider, row_counts, run_out_of_space
from tests.operation.cases import line, planned

pytestmark = pytest.mark.real_migrations

RELEASED = sorted((Path(__file__).parent / "released").glob("*.sqlite.gz"))
NEXT_REVISION = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "{new}", "{old}"

def upgrade():
    op.add_column("bookings", sa.Column("remark", sa.Text))
    {then}
"""


def differences_from_declared(db):
    for name in kind_names():
        tables_for(get_kind(name))
    with Database(db).reading() as connection:
        return compare_metadata(MigrationContext.configure(connection), schema.metadata)


def add_revision(tmp_path, monkeypatch, then="pass"):
    """Make the program a later version of itself."""
    old = next(head for head in upgrade.heads() if head.startswith("operation"))
    new = f"operation_{int(old.split('_')[1]) + 1}"
    folder = shutil.copytree(upgrade.MIGRATIONS, tmp_path / "migrations")
    (folder / "versions" / f"{new}.py").write_text(NEXT_REVISION.format(old=old, new=new, then=then))
    monkeypatch.setattr(upgrade, "MIGRATIONS", folder)


def booking_columns(db):
    with outsider(db) as connection:
        return [column["name"] for column in sa.inspect(connection).get_columns("bookings")]


def first_schema(db):
    with outsider(db) as connection:
        upgrade.upgrade(connection, upgrade.ROOT_REVISION)
    execute(db, "INSERT INTO cases (kind, digest) VALUES ('intermodal', 'kept')")


def test_the_migrations_build_the_declared_schema(db):
    """If this fails after a change of fields, see tools/revision.py."""
    Database(db).prepare()
    assert differences_from_declared(db) == []


def test_file_names_tell_the_same_heads_as_alembic():
    assert upgrade.heads() == set(ScriptDirectory(str(upgrade.MIGRATIONS)).get_heads())


def test_a_database_from_before_any_kind_gains_them_all(db):
    first_schema(db)
    assert differences_from_declared(db) == []
    assert execute(db, "SELECT digest FROM cases") == [("kept",)]


def test_an_older_database_upgrades_itself_and_keeps_its_runs(db, tmp_path, monkeypatch):
    stored = planned(db)
    add_revision(tmp_path, monkeypatch)
    assert freightloop.load_run(1, db=db) == stored
    assert "remark" in booking_columns(db)


def test_sqlite_is_backed_up_once_and_before_the_upgrade(sqlite, tmp_path, monkeypatch):
    stored = planned(sqlite)
    assert not list(tmp_path.glob("*.bak"))
    with monkeypatch.context() as later:
        add_revision(tmp_path, later)
        Database(sqlite), Database(sqlite)
    (backup,) = tmp_path.glob("runs.db.*.bak")
    assert "remark" not in booking_columns(backup)
    assert freightloop.load_run(1, db=backup) == stored

    upgraded = sqlite.read_bytes()
    with pytest.raises(freightloop.StoreError, match="newer"):
        Database(sqlite)
    assert sqlite.read_bytes() == upgraded


def test_an_upgrade_that_fails_changes_nothing(db, tmp_path, monkeypatch):
    stored = planned(db)
    with monkeypatch.context() as later, pytest.raises(freightloop.StoreError):
        add_revision(tmp_path, later, then='op.drop_table("absent")')
        Database(db)
    assert "remark" not in booking_columns(db)
    assert freightloop.load_run(1, db=db) == stored


def test_without_room_for_the_backup_there_is_no_upgrade(sqlite, tmp_path):
    first_schema(sqlite)
    before = sqlite.read_bytes()
    assert exit_code(run_out_of_space, len(before) // 2, False, Database, sqlite) == REFUSED
    assert sqlite.read_bytes() == before
    assert list(tmp_path.iterdir()) == [sqlite]


@pytest.mark.parametrize("fixture", RELEASED, ids=lambda path: path.name)
def test_every_released_database_still_opens(cli, sqlite, fixture):
    sqlite.write_bytes(gzip.decompress(fixture.read_bytes()))
    before, runs = row_counts(sqlite), execute(sqlite, "SELECT id, kind, objective FROM runs")
    assert differences_from_declared(sqlite) == []
    after = row_counts(sqlite)
    assert [name for name in before if after.get(name, 0) < before[name]] == []
    for run, kind, objective in runs:
        result = freightloop.load_run(run, db=sqlite)
        assert (result.kind, result.objective) == (kind, objective)
        assert list(get_kind(kind).check(result)) == []
        assert cli("show", run, "--db", sqlite).exit_code == 0


def released_copy(db, sqlite):
    """The first release's database, as it is or copied row by row into its schema on PostgreSQL."""
    sqlite.write_bytes(gzip.decompress(RELEASED[0].read_bytes()))
    if db == sqlite:
        return
    with outsider(sqlite) as source, outsider(db) as target:
        for revision in source.exec_driver_sql("SELECT version_num FROM alembic_version").scalars():
            upgrade.upgrade(target, revision)
        tables = sa.MetaData()
        tables.reflect(target)
        for table in tables.sorted_tables:
            if table.name != "alembic_version" and (rows := source.execute(table.select()).mappings().all()):
                target.execute(table.insert(), [dict(row) for row in rows])
        for name in ("runs", "cases"):
            target.exec_driver_sql(f"SELECT setval(pg_get_serial_sequence('{name}', 'id'), max(id)) FROM {name}")


def test_released_bookings_are_kept_and_count_one_teu_a_slot(db, sqlite):
    released_copy(db, sqlite)
    queries = ("SELECT * FROM bookings ORDER BY 1", "SELECT * FROM booked_slots ORDER BY 1, 2")
    before = [execute(db, query) for query in queries]
    assert differences_from_declared(db) == []
    assert [execute(db, query) for query in queries] == before
    for (run,) in execute(db, "SELECT id FROM runs"):
        result = freightloop.load_run(run, db=db)
        assert list(get_kind(result.kind).check(result)) == []

    status = freightloop.status(db=db, everything=True).to_dict()
    assert {row["id"]: row["booked"] for row in status["services"] if row["booked"]} == {
        row[1]: row[2] for row in before[1]
    }
    assert [execute(db, query) for query in queries] == before

    run, service, slots = before[1][0]
    case = freightloop.load_run(run, db=db).case
    services = tuple(replace(row, capacity=None, capacity_teu=1000) for row in case.services)
    fresh = replace(case, services=services, orders=(replace(case.orders[0], id="new"),), prior_legs=(), events=())
    assert freightloop.plan(fresh, "deterministic", db=db).case._taken()[service, "teu"] == slots


def test_an_order_that_the_release_booked_twice_stays_so_and_is_listed(db):
    for run in (planned(db).run, planned(db).run):
        execute(db, f"INSERT INTO bookings VALUES ({run}, 'line', '2026-01-0{run} 08:00:00')")
        execute(db, f"INSERT INTO booked_slots VALUES ({run}, 'feeder', 5), ({run}, 'tight', 5)")
    status = freightloop.status(db=db).to_dict()
    assert [(row["id"], row["run"]) for row in status["orders"]] == [("O1", 1), ("O1", 2)]
    assert [row["booked"] for row in status["services"]] == [10, 10, 0]
    assert status["problems"] == ["order O1 is booked twice, by runs 1 and 2; release one"]

    freightloop.book(freightloop.replan(line(), now=5, db=db), db=db)
    assert freightloop.status(db=db).problems == ["order O1 is booked twice, by runs 1 and 3; release one"]
    freightloop.release(1, db=db)
    freightloop.book(freightloop.replan(line(), now=6, db=db), db=db)
    status = freightloop.status(db=db).to_dict()
    assert ([row["booked"] for row in status["services"]], status["problems"]) == ([5, 5, 0], [])


def test_the_current_schema_has_a_fixture(sqlite):
    """If this fails, run tools/schema_fixture.py."""
    schemas = []
    for fixture in RELEASED:
        sqlite.write_bytes(gzip.decompress(fixture.read_bytes()))
        schemas.append({revision for (revision,) in execute(sqlite, "SELECT version_num FROM alembic_version")})
    assert upgrade.heads() in schemas

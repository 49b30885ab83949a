import sys

import pytest
import sqlalchemy as sa

import freightloop
from freightloop import InputError, StoreError
from freightloop.network_db.database import Database
from freightloop.network_db.location import parse_location
from tests.database.support import PASSWORD, execute, outsider, row_counts
from tests.operation.cases import planned
from tests.support import document

pytestmark = pytest.mark.real_migrations


@pytest.mark.parametrize("command", [["runs"], ["show", 1], ["compare", 1, 2], ["book", 1], ["release", 1]])
def test_looking_makes_no_file(cli, tmp_path, command):
    assert cli(*command).exit_code == (0 if command == ["runs"] else 2)
    assert list(tmp_path.iterdir()) == []


def test_the_flag_goes_before_the_environment(cli, tmp_path, monkeypatch):
    planned(tmp_path / "a b%20?.db")
    monkeypatch.setenv("FREIGHTLOOP_DB", str(tmp_path / "a b%20?.db"))
    assert len(document(cli("runs", "--json"))) == 1
    assert document(cli("runs", "--json", "--db", "sqlite:///other.db")) == []


def test_reading_does_not_wait_for_a_writer(db):
    planned(db)
    with Database(db).writing() as writer:
        writer.exec_driver_sql("UPDATE runs SET name = 'unfinished'")
        with Database(db).reading() as reader:
            assert reader.exec_driver_sql("SELECT name FROM runs").scalar() == "line"


@pytest.mark.parametrize("content", [b"x", b"id,origin\nO1,A\n", bytes(range(256)) * 40])
def test_a_file_that_is_no_database_is_refused_untouched(cli, sqlite, content):
    sqlite.write_bytes(content)
    outcome = cli("runs", "--db", sqlite)
    assert outcome.exit_code == 1 and "not a freightloop database" in outcome.stderr
    assert sqlite.read_bytes() == content


@pytest.mark.parametrize("table", ["customers", "runs", "alembic_version"])
def test_another_programs_database_is_refused_untouched(db, table):
    execute(db, f"CREATE TABLE {table} (version_num TEXT)")
    with pytest.raises(StoreError, match="not a freightloop database"):
        planned(db)
    with outsider(db) as connection:
        assert sa.inspect(connection).get_table_names() == [table]


def test_a_newer_database_is_refused(db):
    planned(db)
    execute(db, "UPDATE alembic_version SET version_num = 'intermodal_99' WHERE version_num LIKE 'intermodal%%'")
    before = row_counts(db)
    with pytest.raises(StoreError, match="newer freightloop"):
        planned(db)
    assert row_counts(db) == before


def test_a_place_that_cannot_hold_a_database_is_named(tmp_path):
    for place in (tmp_path, tmp_path / "absent" / "runs.db"):
        with pytest.raises(StoreError, match=str(place)):
            Database(place).prepare()


@pytest.mark.parametrize("scheme", ["postgresql", "postgres", "postgresql+psycopg2"])
@pytest.mark.parametrize("written", ["p@ss/w:rd#?", "p%40ss%2Fw%3Ard%23%3F"])
def test_a_postgresql_address_is_read_as_meant(scheme, written):
    url = parse_location(f"{scheme}://me:{written}@localhost:5/plans?application_name=a@b")
    assert (url.drivername, url.password, url.host) == ("postgresql+psycopg", "p@ss/w:rd#?", "localhost")


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://me:sesame/plans",
        "postgresql:/me:sesame@localhost/plans",
        "me:sesame@localhost/plans",
        "host=localhost password=sesame",
        "mysql://me:sesame@localhost/plans",
        "sqlite://me:sesame@localhost/plans",
    ],
)
def test_a_faulty_address_is_refused_without_being_repeated(address):
    with pytest.raises(InputError) as caught:
        parse_location(address)
    assert "sesame" not in str(caught.value)


def test_a_missing_driver_says_what_to_install(server, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(StoreError, match=r"freightloop\[postgres\]"):
        Database(f"{server}/postgres")


def test_no_password_reaches_a_message_a_page_or_a_table(cli, tmp_path, postgresql):
    planned(postgresql)
    in_query = postgresql.replace(f":{PASSWORD}", "") + "_absent?password=sesame"
    failures = [cli("runs", "--json", "--db", url) for url in (postgresql.replace("42@", "43@"), in_query)]
    assert all(outcome.exit_code == 1 and "authentication failed" in outcome.stderr for outcome in failures)
    commands = (["book", 1], ["runs"], ["show", 1, "--json"], ["report", 1, "--out", "page.html"])
    successes = [cli(*command, "--db", postgresql) for command in commands]
    assert [outcome.exit_code for outcome in successes] == [0] * len(commands)
    tables = [execute(postgresql, f'SELECT * FROM "{name}"') for name in row_counts(postgresql)]
    texts = [*(outcome.output for outcome in failures + successes), (tmp_path / "page.html").read_text(), str(tables)]
    assert not any("sesame" in text for text in texts)


def test_a_database_with_only_an_extension_is_ours_to_use(postgresql):
    execute(postgresql, "CREATE EXTENSION pg_stat_statements")
    execute(postgresql, "CREATE TABLE spatial_ref_sys (id INTEGER)")  # as PostGIS has one
    with pytest.raises(StoreError, match="not a freightloop database"):
        planned(postgresql)
    execute(postgresql, "ALTER EXTENSION pg_stat_statements ADD TABLE spatial_ref_sys")
    assert planned(postgresql) == freightloop.load_run(1, db=postgresql)


def test_trying_a_write_changes_nothing(sqlite):
    planned(sqlite)
    before = sqlite.read_bytes()
    Database(sqlite).prepare()
    assert sqlite.read_bytes() == before


@pytest.mark.parametrize("granted", ["SELECT ON ALL TABLES", "ALL ON ALL TABLES"])
def test_missing_rights_are_found_before_the_work(postgresql, granted):
    planned(postgresql)
    role = f"guest_{postgresql.rpartition('/')[2]}"
    execute(postgresql, f"CREATE ROLE {role}; GRANT {granted} IN SCHEMA public TO {role}")
    as_guest = f"{postgresql}?options=-crole%3D{role}"
    with pytest.raises(StoreError, match="permission denied"):
        Database(as_guest).prepare()
    execute(postgresql, f"GRANT ALL ON ALL TABLES IN SCHEMA public TO {role}")
    execute(postgresql, f"GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO {role}")
    assert planned(as_guest).run == 2


def test_a_relative_name_follows_the_working_folder(tmp_path, monkeypatch):
    for name in ("north", "south"):
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        assert planned("runs.db").run == 1
    assert [row_counts(tmp_path / name / "runs.db")["runs"] for name in ("north", "south")] == [1, 1]

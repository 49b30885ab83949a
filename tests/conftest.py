import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from freightloop.cli import app
from freightloop.model.memory import collect_garbage_rarely
from freightloop.network_db import database
from freightloop.network_db.upgrade import Schema, find_schema, upgrade
from tests.support import examples

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=examples(40),
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
collect_garbage_rarely()


@pytest.fixture(scope="session")
def schema_statements():
    """The SQL that makes what all migrations make of an empty SQLite database."""
    with database.Database("sqlite://").writing() as connection:
        statements = list(connection.connection.driver_connection.iterdump())
    return statements[1:-1]  # without BEGIN and COMMIT


@pytest.fixture(autouse=True)
def quick_schema(request, schema_statements, monkeypatch):
    """Spares each new SQLite file the migrations, which take longer than most tests."""

    def make_or_upgrade(connection):
        if connection.dialect.name == "sqlite" and find_schema(connection) is Schema.EMPTY:
            for statement in schema_statements:
                connection.exec_driver_sql(statement)
        else:
            upgrade(connection)

    if not request.node.get_closest_marker("real_migrations"):
        monkeypatch.setattr(database, "upgrade", make_or_upgrade)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder with a database of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FREIGHTLOOP_DB", raising=False)
    return lambda *arguments: CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)

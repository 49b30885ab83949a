"""A database without runs, of each sort. PostgreSQL is a server of the tests' own, on loopback."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from freightloop.network_db.database import Database
from tests.database.support import PASSWORD, execute
from tests.support import service_missing

_numbers = itertools.count(1)


def _server_programs():
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True), shutil.which("initdb")]
    if found[0] is None:
        service_missing("PostgreSQL's server is not installed")
    return Path(found[0]).parent


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="session")
def server():
    """The server's address, without the name of a database."""
    programs, port = _server_programs(), _free_port()
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
            shutil.chown(Path(folder, "password"), user)

        def run(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "-U", "planner", "--pwfile=password", "--auth=scram-sha-256", "-E", "UTF8", "--no-locale", "-N")
        options = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -c fsync=off"
        run("pg_ctl", "start", "-w", "-l", "log", "-o", options)
        try:
            yield f"postgresql://planner:{PASSWORD}@127.0.0.1:{port}"
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


@pytest.fixture(scope="session")
def migrated(server):
    """The name of a database with all tables and no runs, which is quicker to copy than to make."""
    execute(f"{server}/postgres", "CREATE DATABASE migrated")
    Database(f"{server}/migrated").prepare()
    return "migrated"


@pytest.fixture
def postgresql(request, server, migrated):
    name = f"test_{next(_numbers)}"
    template = "template1" if request.node.get_closest_marker("real_migrations") else migrated
    execute(f"{server}/postgres", f"CREATE DATABASE {name} TEMPLATE {template}")
    return f"{server}/{name}"


@pytest.fixture
def sqlite(tmp_path):
    return tmp_path / "runs.db"


@pytest.fixture(params=["sqlite", "postgresql"])
def db(request):
    return request.getfixturevalue(request.param)

"""Whatever happens to a write, earlier runs stay whole and nothing is left half-written."""

import itertools
import shutil
import signal

import pytest

import freightloop
from freightloop import StoreError, book, replan
from freightloop.network_db.database import Database
from freightloop.runner.storage import save_within
from tests.database.support import (
    REFUSED,
    die_at_statement,
    execute,
    exit_code,
    row_counts,
    run_out_of_space,
    store,
    take,
)
from tests.operation.cases import event, order, planned


def kill_at_each_statement(work, *arguments):
    """Yields after each kill, and ends when the work gets through."""
    for number in itertools.count(1):
        code = exit_code(die_at_statement, number, work, *arguments)
        if code == 0:
            return
        assert code == -signal.SIGKILL
        yield number


def test_killed_at_each_statement_of_storing_a_run(db):
    first, second = planned(db), planned(orders=[order(containers=6)])
    before, kills = row_counts(db), 0
    for _ in kill_at_each_statement(store, db, second):
        kills += 1
        assert freightloop.load_run(1, db=db) == first
        assert row_counts(db) == before
    assert kills >= 12
    ((run,),) = execute(db, "SELECT id FROM runs WHERE id > 1")
    assert freightloop.load_run(run, db=db).legs == second.legs


def test_killed_at_each_statement_of_moving_a_booking(db):
    book(planned(db), db=db)
    child = replan(1, [event(0, "cancel", "tight")], 0, db=db)
    slots = "SELECT run_id, service FROM booked_slots ORDER BY service"
    before = freightloop.status(db=db), row_counts(db), execute(db, slots)
    seen = [
        (freightloop.status(db=db), row_counts(db), execute(db, slots))
        for _ in kill_at_each_statement(take, db, child.run)
    ]
    assert len(seen) >= 10 and all(state == before for state in seen)
    assert execute(db, slots) == [(2, "feeder"), (2, "safe")]


@pytest.mark.real_migrations
@pytest.mark.parametrize("statement", [1, 8, 30])
def test_killed_while_making_the_database(db, statement):
    result = planned()
    assert exit_code(die_at_statement, statement, store, db, result) == -signal.SIGKILL
    store(db, result)
    assert row_counts(db)["runs"] == 1


@pytest.mark.parametrize(("fatal", "code"), [(True, -signal.SIGXFSZ), (False, REFUSED)], ids=["killed", "disk full"])
def test_stopped_at_many_bytes_of_the_journal_and_the_commit(sqlite, tmp_path, fatal, code):
    first, second = planned(sqlite), planned(orders=[order(containers=6)], **{"simulation.runs": 2000})
    before, size = row_counts(sqlite), sqlite.stat().st_size
    torn = 0
    for limit in [0, 3000, 20_000, 50_000, *range(size // 8, size, size // 8), size + 1000, size + 20_000]:
        copy = shutil.copy(sqlite, tmp_path / f"{limit}.db")
        assert exit_code(run_out_of_space, limit, fatal, store, copy, second) == code
        torn += copy.read_bytes() != sqlite.read_bytes()
        assert freightloop.load_run(1, db=copy) == first
        assert row_counts(copy) == before
    assert torn >= 5 or not fatal  # these kills did strike after the file itself had begun to change


def test_a_locked_database_is_reported_and_works_afterwards(db):
    planned(db)
    impatient = f"{db}?options=-clock_timeout%3D50" if "://" in str(db) else f"sqlite:///{db}?timeout=0.05"
    with Database(db).writing(), pytest.raises(StoreError, match="another program holds it"):
        book(1, db=impatient)
    assert "bookings" not in row_counts(db)
    assert book(1, db=impatient).changed


def test_a_connection_lost_in_a_write(postgresql):
    first = planned(postgresql)
    before, database = row_counts(postgresql), Database(postgresql)
    with pytest.raises(StoreError, match="connection was lost"), database.writing() as connection:
        save_within(connection, first)
        backend = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
        execute(postgresql, f"SELECT pg_terminate_backend({backend}, 10000)")
    assert row_counts(postgresql) == before
    with database.writing() as connection:
        assert save_within(connection, first).run > 1

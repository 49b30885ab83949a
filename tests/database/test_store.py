from dataclasses import replace
from functools import cache

import pytest

import freightloop
from freightloop import InputError, StoreError
from freightloop.kinds import kind_names
from freightloop.network_db import store
from freightloop.network_db.database import Database
from freightloop.runner.loading import example_path
from freightloop.runner.storage import fetch, save
from tests.database.support import at_once, execute, row_counts
from tests.database.support import store as store_result
from tests.operation.cases import order, planned


@cache
def example_result(kind):
    return freightloop.plan(example_path(kind), settings={"simulation.runs": 20, "solver.time_limit": 1})


@pytest.mark.parametrize("kind", kind_names())
def test_a_run_of_every_kind_comes_back_equal(db, kind):
    stored = save(Database(db), example_result(kind))
    loaded = fetch(Database(db), stored.run)
    assert loaded == stored
    assert loaded.to_dict() == stored.to_dict()


def test_an_analyst_finds_plain_tables(db):
    planned(db)
    query = """SELECT l.leg, s.capacity, l.containers FROM runs r JOIN legs l ON l.run_id = r.id
               JOIN services s ON s.case_id = r.case_id AND s.id = l.leg ORDER BY l.position"""
    assert execute(db, query) == [("feeder", 20, 5), ("tight", 20, 5)]
    assert execute(db, "SELECT value FROM run_settings WHERE key = 'simulation.runs'") == [("10",)]
    with Database(db).reading() as connection:
        assert store.run_versions(connection, 1) == dict(store.current_versions())


def test_runs_on_the_same_tables_share_them(db):
    planned(db)
    planned(db, **{"simulation.seed": 2})
    planned(db, orders=[order(containers=6)])
    assert execute(db, "SELECT case_id FROM runs ORDER BY id") == [(1,), (1,), (2,)]


def test_text_stays_text(db):
    name = "'); DROP TABLE runs; -- %s ? :x Łódź"
    stored = planned(db, orders=[order(name)], name=name)
    assert freightloop.load_run(stored.run, db=db) == stored


def test_a_run_that_fails_in_its_last_table_leaves_nothing(db):
    first = planned(db)
    before = row_counts(db)
    other = planned(orders=[order(containers=6)])
    with pytest.raises(StoreError):
        save(Database(db), replace(other, loads=(replace(other.loads[0], service=None),)))
    assert row_counts(db) == before
    assert freightloop.load_run(1, db=db) == first


@pytest.mark.real_migrations
def test_processes_that_find_no_database_make_one_together(db):
    assert at_once(store_result, [(db, planned())] * 3) == [0, 0, 0]
    assert row_counts(db)["runs"] == 3


@pytest.mark.parametrize("run", [0, -1, 2, 2**70])
def test_an_unknown_run_is_bad_input(sqlite, run):
    planned(sqlite)
    with pytest.raises(InputError, match=f"no run {run}"):
        freightloop.load_run(run, db=sqlite)


def test_a_result_from_another_database_is_not_taken_for_the_run_of_its_number(tmp_path):
    ours, theirs = tmp_path / "ours.db", tmp_path / "theirs.db"
    planned(ours)
    foreign = planned(theirs, orders=[order(containers=6)])
    again = freightloop.simulate(foreign, db=ours)
    assert freightloop.load_run(again.parent, db=ours).objective == foreign.objective

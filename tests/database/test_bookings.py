import pytest

import freightloop
from freightloop import BookingError, InputError, book, release, replan
from freightloop.network_db.database import Database
from freightloop.runner.storage import save
from tests.database.support import REFUSED, at_once, execute, take
from tests.operation.cases import SERVICES, event, line, order, planned, route
from tests.support import document

FULL = [order(containers=20)]
BY_RAIL = [("feeder", 2), ("tight", 14)]


def booked(db):
    return execute(db, "SELECT run_id, service, slots FROM booked_slots ORDER BY run_id, service")


def test_later_plans_see_only_what_is_free(db):
    first = planned(db, orders=[order("other", containers=18)])
    book(first, db=db)
    assert {load.service: load.containers for load in planned(db).loads} == {"feeder": 2, "tight": 2, "safe": 3}
    assert route(planned(db, name="another network")) == BY_RAIL
    assert release(first, db=db).slots == {"feeder": 18, "tight": 18}
    assert route(planned(db)) == BY_RAIL


def test_booking_or_releasing_twice_changes_nothing(db):
    planned(db)
    assert [book(1, db=db).changed for _ in range(2)] == [True, False]
    assert booked(db) == [(1, "feeder", 5), (1, "tight", 5)]
    assert [release(1, db=db).changed for _ in range(2)] == [True, False]
    assert booked(db) == []


def test_the_loser_is_told_what_is_gone(cli, db):
    planned(db, orders=[order("other", origin="B", containers=18)]), planned(db)
    assert "Booked run 1: 18 slots on 1 service of line" in cli("book", 1, "--db", db).stdout
    error = document(cli("book", 2, "--db", db, "--json"), exit_code=3)["error"]
    assert "gone to run 1" in error and "tight: needs 5, but 2 of its 20 slots are free" in error
    assert booked(db) == [(1, "tight", 18)]
    assert [row["booked"] for row in document(cli("runs", "--db", db, "--json"))] == [True, False]


@pytest.mark.parametrize(
    ("limit", "box", "complaint"),
    [
        ({"capacity_teu": 14}, {"size": 40}, "needs 10, but 4 of its 14 TEU"),
        ({"capacity_t": 140}, {"weight_t": 20}, "needs 100, but 40 of its 140 tonnes"),
        ({"reefer_plugs": 7}, {"reefer": "yes"}, "needs 5, but 2 of its 7 reefer plugs"),
    ],
)
def test_every_resource_is_booked(db, limit, box, complaint):
    services = [SERVICES[0], SERVICES[1] | limit, SERVICES[2]]
    first, second = (planned(db, services=services, orders=[order(name, **box)]) for name in ("O1", "O2"))
    book(first, db=db)
    with pytest.raises(BookingError, match=f"tight: {complaint} are free"):
        book(second, db=db)
    for later in (planned(db, services=services, orders=[order("O2", **box)]), replan(second.run, now=0, db=db)):
        assert sum(load.containers for load in later.loads if load.service == "tight") <= 2


def test_eight_processes_at_once_never_overbook(db):
    database = Database(db)
    runs = [save(database, planned(orders=[order(f"O{number}", containers=6)])).run for number in range(8)]
    codes = at_once(take, [(db, run) for run in runs])
    assert sorted(codes) == [0] * 3 + [REFUSED] * 5
    winners = [run for run, code in zip(runs, codes, strict=True) if code == 0]
    assert booked(db) == [(run, service, 6) for run in winners for service in ("feeder", "tight")]


def test_eight_processes_at_once_book_one_order_once(db):
    result = planned()
    runs = [save(Database(db), result).run for _ in range(8)]
    assert at_once(take, [(db, run) for run in runs]) == [0] * 8
    assert [(service, slots) for _, service, slots in booked(db)] == [("feeder", 5), ("tight", 5)]


def test_a_replan_keeps_its_own_slots_and_booking_it_moves_them(db):
    book(planned(db, orders=FULL), db=db)
    same = replan(1, now=0, db=db)
    moved = replan(same.run, [event(1, "cancel", "tight")], 1, db=db)
    assert (route(same), route(moved)) == (BY_RAIL, [("feeder", 2), ("safe", 36)])
    assert book(moved, db=db).other_run == 1
    assert booked(db) == [(3, "feeder", 20), (3, "safe", 20)]
    assert (release(1, db=db).other_run, len(booked(db))) == (3, 2)


def test_two_replans_of_one_plan_are_never_booked_together(sqlite):
    planned(sqlite)
    for sister in (replan(1, now=0, db=sqlite), replan(1, now=1, db=sqlite)):
        book(sister, db=sqlite)
    assert booked(sqlite) == [(3, "feeder", 5), (3, "tight", 5)]


def test_a_move_that_fails_keeps_the_old_booking(db):
    book(planned(db), db=db)
    moved = replan(1, [event(1, "cancel", "tight")], 1, db=db)
    book(planned(db, orders=[order(origin="B", release=20, containers=20)]), db=db)
    with pytest.raises(BookingError, match="safe: needs 5, but 0"):
        book(moved, db=db)
    assert booked(db) == [(1, "feeder", 5), (1, "tight", 5), (3, "safe", 20)]
    assert "safe" not in dict(route(replan(moved.run, now=1, db=db)))


def test_cargo_that_left_unbooked_stands_although_others_booked_its_service(sqlite):
    planned(sqlite)
    book(planned(sqlite, orders=[order(destination="B", containers=20)]), db=sqlite)
    assert route(replan(1, now=5, db=sqlite)) == BY_RAIL


def test_a_booked_plan_can_still_be_scored(sqlite):
    first = planned(sqlite, orders=FULL)
    book(first, db=sqlite)
    own = freightloop.simulate(line(orders=FULL), first, db=sqlite)
    unnamed = freightloop.simulate(line(orders=FULL), {"orders": first.to_dict()["orders"]}, db=sqlite)
    assert [any("booked already" in note for note in result.notes) for result in (own, unnamed)] == [False, True]


def test_a_network_over_several_days(db):
    book(planned(db), db=db)
    orders = [order(), order("O2", containers=3, size=40)]
    for now, events in ((1, [event(1, "hold", "O1")]), (13, [event(13, "arrive", "feeder", 12.5)]), (900, [])):
        book(replan(line(orders=orders), events, now, db=db), db=db)
    assert {row.id: row.state for row in freightloop.status(db=db).orders} == {"O1": "held", "O2": "delivered"}
    assert freightloop.delete(1, 2, 3, db=db) == [1, 2, 3]
    assert booked(db) == [(4, "feeder", 3), (4, "tight", 3)]


def test_what_cannot_be_booked(sqlite):
    with pytest.raises(InputError, match="not stored"):
        book(planned(), db=sqlite)
    with pytest.raises(InputError, match="no name"):
        book(planned(sqlite, name=""), db=sqlite)

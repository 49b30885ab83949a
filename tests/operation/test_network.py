"""The network as the one record: what runs see of it, and what booking makes of it."""

import pytest

import freightloop
from freightloop import BookingError, InputError, InputWarning, book, delete, release, replan
from tests.database.support import execute, row_counts
from tests.operation.cases import SERVICES, event, lane, line, order, planned, reasons, route, service

BY_TIGHT = [("feeder", 2), ("tight", 14)]
BY_SAFE = [("feeder", 2), ("safe", 36)]
FEEDER, TIGHT, SAFE = SERVICES


@pytest.fixture
def db(tmp_path):
    return tmp_path / "runs.db"


def status(db, **arguments):
    return freightloop.status(db=db, **arguments).to_dict()


def loads(db):
    return {row["id"]: row["booked"] for row in status(db)["services"] if row["booked"]}


def states(db):
    return {row["id"]: row["state"] for row in status(db)["orders"]}


def day(db, now, events=None, **files):
    result = replan(line(**files), events, now, db=db, method="deterministic")
    book(result, db=db)
    return result


def test_planning_and_booking_twice_books_an_order_once(db):
    for _ in range(2):
        result = planned(db, orders=[order(containers=20)])
        assert (route(result), result.status) == (BY_TIGHT, "optimal")
        book(result, db=db)
    assert execute(db, "SELECT * FROM booked_slots ORDER BY 2") == [(2, "feeder", 20), (2, "tight", 20)]


def test_an_order_that_only_shares_the_id_is_booked_beside_the_other(db):
    book(planned(db), db=db)
    booking = book(planned(db, orders=[order(release=1)]), db=db)
    assert "same id" in booking.warnings[0]
    assert [(row["id"], row["run"]) for row in status(db)["orders"]] == [("O1", 1), ("O1", 2)]
    day(db, 1, [event(1, "resize", "O1", 2)], orders=[order(release=1)])
    assert loads(db) == {"feeder": 7, "tight": 7}


def test_booked_news_reaches_every_later_run_and_names_whom_it_strands(db):
    for name in ("O1", "O2"):
        book(planned(db, orders=[order(name)]), db=db)
    stale = planned(db, orders=[order("O4")])
    assert book(replan(1, [event(1, "cancel", "tight")], 1, db=db), db=db).stranded == ("O2",)
    assert states(db) == {"O1": "booked", "O2": "stranded"}
    assert status(db)["problems"] == ["order O2 is stranded: tight is cancelled"]
    assert route(planned(db, orders=[order("O3")]), "O3") == BY_SAFE
    assert route(replan(2, now=1, db=db), "O2") == BY_SAFE
    before = row_counts(db)
    with pytest.raises(BookingError, match="tight is cancelled"):
        book(stale, db=db)
    assert row_counts(db) == before


def test_a_run_is_only_a_proposal(db):
    book(planned(db), db=db)
    before = status(db)
    replan(line(services=[FEEDER, SAFE]), [event(1, "delay", "feeder", 3)], 9, db=db)
    assert status(db) == before


def test_the_clock_binds_later_plans(db):
    book(planned(db), db=db)
    stale = planned(db, orders=[order("O2")])
    day(db, 5)
    assert route(planned(db, orders=[order("O2")]), "O2")[0] == ("AB", 5)
    assert route(planned(db)) == BY_TIGHT
    with pytest.raises(BookingError, match=r"feeder left at .* without order O2"):
        book(stale, db=db)
    with pytest.raises(InputError, match="clock"):
        replan(line(), now=4, db=db)


def test_a_leg_that_has_left_is_changed_only_by_an_event(db):
    by_truck = planned(db, services=[FEEDER | {"cost": 900}, TIGHT, SAFE])
    book(planned(db), db=db)
    day(db, 5)
    with pytest.raises(BookingError, match="order O1 left on feeder"):
        book(by_truck, db=db)
    assert route(day(db, 6, [event(6, "miss", "O1", "feeder")]))[0] == ("AB", 6)


@pytest.mark.parametrize(
    ("services", "reason"),
    [
        ([FEEDER, SAFE], "tight is no longer in the timetable"),
        ([FEEDER, TIGHT | {"depart": 12}, SAFE], "tight is retimed"),
        ([FEEDER, TIGHT | {"capacity": 0}, SAFE], "tight now has 0 slots"),
        ([FEEDER, TIGHT | {"cost": 200}, SAFE], "tight is repriced"),
        ([FEEDER, TIGHT | {"status": "cancelled"}, SAFE], "tight is cancelled"),
    ],
)
def test_a_changed_timetable_is_news(db, services, reason):
    book(planned(db), db=db)
    result = day(db, 5, services=services)
    assert route(result) == BY_SAFE and reasons(result)["O1"].startswith(reason)
    assert day(db, 6, services=services).changes == ()


def test_booked_cargo_is_placed_before_new_cargo(db):
    book(planned(db, orders=[order(containers=20)]), db=db)
    rich = order("O2", origin="B", containers=20, holding_cost=500)
    result = day(db, 1, services=[FEEDER, TIGHT | {"id": "renamed", "depart": 15}], orders=[rich])
    assert (route(result), reasons(result)["O2"]) == ([("feeder", 2), ("renamed", 15)], "new order")
    assert (loads(db), route(result, "O2")) == ({"feeder": 20, "renamed": 20}, [("BC", 1)])


@pytest.mark.parametrize("method", ["loop", "expected", "saa"])
def test_booked_cargo_whose_new_route_is_cut_still_comes_first(db, method):
    feeder = FEEDER | {"congested_hours": 14, "congested_prob": 0.4}
    book(planned(db, services=[feeder, SAFE | {"id": "old"}], orders=[order(containers=20)]), db=db)
    rich = order("O2", origin="B", containers=20, release=30)
    case = line(services=[feeder, TIGHT, SAFE], orders=[rich], roads=[lane("B", "C", 6, 400)])
    result = replan(case, now=1, method=method, settings={"simulation.runs": 200}, db=db)
    assert (route(result), route(result, "O2")) == (BY_SAFE, [("BC", 30)])


def test_a_retimed_train_is_not_sold_twice(db):
    book(planned(db, orders=[order(containers=20)]), db=db)
    retimed = [FEEDER, TIGHT | {"depart": 16}, SAFE]
    day(db, 1, services=retimed, orders=[order("O2", origin="B")])
    assert loads(db) == {"feeder": 20, "tight": 20, "safe": 5}


def test_unchanged_files_do_not_undo_events(db):
    files = {"orders": [order(), order("O2")]}
    events = [event(1, "delay", "tight", 2), event(1, "resize", "O1", 7), event(1, "withdraw", "O2")]
    book(planned(db, **files), db=db)
    day(db, 1, events, **files)
    for later in (day(db, 1, events, **files), day(db, 1, **files), planned(db, **files)):
        assert [(row.order, row.containers, row.depart) for row in later.legs] == [("O1", 7, 2), ("O1", 7, 16)]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"containers": 9}, {"feeder": 9, "tight": 9}),
        ({"destination": "B"}, {"feeder": 5}),
        ({"release": 3}, {"tight": 5}),
        ({"size": 40}, {"feeder": 5, "tight": 5}),
    ],
)
def test_a_changed_order_is_the_same_order(db, change, expected):
    book(planned(db), db=db)
    day(db, 1, orders=[order(**change)])
    assert (loads(db), states(db)) == (expected, {"O1": "booked"})


def test_a_later_release_means_that_the_cargo_did_not_leave(db):
    book(planned(db), db=db)
    assert route(day(db, 5, orders=[order(release=20)])) == [("AB", 20), ("safe", 36)]


def test_delivered_orders_leave_the_plan_and_late_news_brings_them_back(db):
    book(planned(db), db=db)
    day(db, 25)
    assert (states(db), day(db, 26).legs) == ({"O1": "delivered"}, ())
    assert route(day(db, 27, [event(27, "arrive", "feeder", 15)])) == BY_SAFE
    assert (states(db), loads(db)) == ({"O1": "under way"}, {"feeder": 5, "safe": 5})


def test_two_planners_with_different_news(db):
    book(planned(db), db=db)
    one = replan(line(services=[FEEDER, TIGHT, SAFE | {"depart": 40}]), now=1, db=db)
    other = replan(line(orders=[order("O2")]), [event(1, "delay", "tight", 1)], 1, db=db)
    rival = replan(line(), [event(1, "delay", "tight", 3)], 1, db=db)
    book(one, db=db)
    book(other, db=db)
    assert [row["depart"] for row in status(db)["services"]] == [2, 15, 40]
    with pytest.raises(BookingError, match="both this run and the network have changed tight"):
        book(rival, db=db)


def test_a_run_that_does_not_know_of_a_resize_is_refused(db):
    book(planned(db), db=db)
    stale = replan(line(), now=1, db=db)
    day(db, 1, orders=[order(containers=8)])
    with pytest.raises(BookingError, match="order O1 has changed"):
        book(stale, db=db)
    assert replan(stale.run, now=1, db=db).legs[0].containers == 8


@pytest.mark.parametrize(
    ("services", "warning"),
    [
        ([FEEDER, SAFE], "no longer has: tight (O1)"),
        ([FEEDER, TIGHT | {"capacity": 3}], "tight has 5 slots booked of 3"),
    ],
)
def test_plan_warns_of_doubtful_bookings(db, services, warning):
    book(planned(db), db=db)
    result = planned(db, services=services, orders=[order("O2")])
    assert any(warning in text for text in result.to_dict()["warnings"])
    assert book(result, db=db).stranded == ("O1",)


def test_a_window_has_one_departure_time_for_all_runs(db):
    services = [FEEDER, service("waits", "B", "C", 10, depart_latest=20), SAFE]
    book(planned(db, services=services), db=db)
    later = planned(db, services=services, orders=[order("O2", origin="B"), order("O3", origin="B", release=15)])
    assert (route(later, "O2"), route(later, "O3")) == ([("waits", 13)], [("safe", 36)])
    assert book(later, db=db).stranded == ()


def test_an_order_on_hold_gives_up_its_later_slots(db):
    book(planned(db), db=db)
    day(db, 5, [event(5, "hold", "O1")])
    day(db, 6)
    assert (states(db), loads(db)) == ({"O1": "held"}, {"feeder": 5})
    assert route(day(db, 20, [event(20, "resume", "O1")])) == BY_SAFE


def test_a_withdrawn_order_that_had_left_can_be_held(db):
    book(planned(db), db=db)
    day(db, 5, [event(4, "hold", "O1"), event(5, "withdraw", "O1")])
    assert states(db) == {"O1": "held"}


def test_an_unbooked_run_is_replanned_from_where_the_booked_cargo_went(db):
    book(planned(db), db=db)
    other = planned(db, services=[FEEDER | {"cost": 900}, TIGHT, SAFE])
    assert route(replan(other.run, now=5, db=db)) == BY_TIGHT


def test_release_keeps_events_the_clock_and_what_has_left(db):
    book(planned(db), db=db)
    result = day(db, 5, [event(5, "cancel", "tight")])
    assert release(result, db=db).slots == {"safe": 5}
    assert (status(db)["now"], states(db), loads(db)) == (5, {"O1": "stranded"}, {"feeder": 5})
    assert route(day(db, 6)) == BY_SAFE


def test_delete_refuses_a_booked_run_and_leaves_nothing_of_another(db):
    book(planned(db), db=db)
    before = row_counts(db)
    child = replan(1, [event(1, "cancel", "tight")], 1, db=db)
    with pytest.raises(BookingError, match="run 1"):
        delete(child, 1, db=db)
    assert delete(child, db=db) == [2]
    assert row_counts(db) == before
    day(db, 1)
    delete(1, db=db)
    assert (freightloop.load_run(2, db=db).parent, loads(db)) == (None, {"feeder": 5, "tight": 5})


def test_files_may_move_their_start(db):
    book(planned(db, start="2027-03-01"), db=db)
    moved = {"start": "2027-02-28", "services": [row | {"depart": row["depart"] + 24} for row in SERVICES]}
    orders = [order(release=24), order("O2", release=24, containers=15)]
    result = replan(line(orders=orders, **moved), [event(25, "depart", "tight", 39)], 25, db=db)
    assert (reasons(result), route(result)) == ({"O2": "new order"}, [("feeder", 2), ("tight", 15)])
    book(result, db=db)
    again = planned(db, orders=orders, **moved)
    assert route(again) == [("feeder", 26), ("tight", 39)]
    book(again, db=db)
    assert (loads(db), status(db)["now"], len(states(db))) == ({"feeder": 20, "tight": 20}, 1, 2)


def notes_with(result, words):
    return [note for note in result.notes if words in note]


@pytest.mark.parametrize("of_the_case", [True, False])
def test_what_is_dated_after_the_present_is_named(db, of_the_case):
    book(planned(db), db=db)
    events = [event(1, "delay", "safe", 1), event(14, "cancel", "tight")]
    orders = [order("O2", release=9) | {"at": 8}, order("O3", release=9) | {"at": 1}]
    early, late = (replan(line() if of_the_case else 1, events, now, orders=orders, db=db) for now in (1, 14))
    on_events, on_orders = notes_with(early, "after the present")
    assert "present: cancel tight." in on_events and "present: O2." in on_orders
    assert (route(early), notes_with(late, "after the present")) == (BY_TIGHT, [])


def test_a_second_delay_is_said_to_add_up(db):
    book(planned(db), db=db)
    first = day(db, 1, [event(1, "delay", "tight", 6), event(1, "delay", "safe", 1)])
    edited = day(db, 1, [event(1, "delay", "tight", 7), event(1, "delay", "safe", 1)])
    assert route(edited)[1] == ("tight", 14 + 6 + 7)
    assert notes_with(first, "add up") == notes_with(day(db, 2), "add up") == []
    assert len(notes_with(edited, "reported for tight, and they add up")) == 1


def test_a_deleted_row_is_said_to_cancel_nothing(db):
    later = order("O2", release=30)
    book(planned(db, orders=[order(), later]), db=db)
    assert notes_with(day(db, 1, orders=[order(), later]), "not in the files") == []
    assert notes_with(day(db, 3, orders=[later]), "not in the files") == []  # O1 has left
    assert notes_with(day(db, 3), "not in the files")[0].endswith(": O2.")
    assert notes_with(day(db, 4, [event(4, "withdraw", "O2")]), "not in the files") == []


def test_delivered_orders_that_leave_the_figures_are_named(db):
    orders = [order(), order("O2", release=100)]
    book(planned(db, orders=orders), db=db)
    arrived, after = (day(db, now, orders=orders) for now in (50, 51))
    assert [[row.id for row in result.case.orders] for result in (arrived, after)] == [["O1", "O2"], ["O2"]]
    assert notes_with(arrived, "figures") == [] and notes_with(after, "figures")[0].endswith(": O1.")


def test_an_order_that_has_left_keeps_its_origin_release_and_sizes(db):
    book(planned(db), db=db)
    day(db, 4)
    result = day(db, 5, orders=[order(origin="B", release=1, size=40, due=30)])
    (row,) = result.case.orders
    assert (row.origin, row.release, row.teu, row.due, route(result)) == ("A", 0, 1, 30, BY_TIGHT)
    assert len(notes_with(result, "had already left")) == 2


def test_a_delivered_order_is_not_changed_but_its_id_can_be_used_again(db):
    book(planned(db), db=db)
    day(db, 30)
    with pytest.warns(InputWarning, match="changes are not taken: O1"):
        assert not day(db, 31, orders=[order(release=1)]).legs
    with pytest.warns(InputWarning, match="planned as new ones: O1"):
        assert route(day(db, 32, orders=[order(origin="B", release=33)])) == [("safe", 36)]
    assert sorted(row["state"] for row in status(db)["orders"]) == ["booked", "delivered"]


def test_changed_settings_and_roads_are_booked_with_the_run(db):
    book(planned(db), db=db)
    day(db, 0, roads=[lane("A", "C", 11, 650)], **{"recourse.surcharge": 0.9})
    unchanged = replan(line(roads=[lane("A", "C", 11, 650)], **{"recourse.surcharge": 0.9}), now=0, db=db)
    assert notes_with(unchanged, "Also changed") == []
    (note,) = notes_with(replan(line(), now=0, db=db), "Also changed")
    assert "roads" in note and "recourse.surcharge" in note


def test_the_commands_say_what_booking_and_releasing_did(cli, db):
    planned(db)
    said = [cli(command, 1, "--db", db).stdout.strip() for command in ("book", "book", "release", "release")]
    slots = "10 slots on 2 services of line"
    assert said == [
        f"Booked run 1: {slots}.",
        f"Run 1 was booked already: {slots}. Nothing changed.",
        f"Released run 1: {slots}.",
        "Run 1 is not booked. Nothing changed.",
    ]

"""Each event on a network small enough to follow by hand. Every result here has passed the checker."""

import pytest

import freightloop
from freightloop import InputError, replan
from freightloop.kinds import get_kind
from tests.intermodal.planning_cases import tight_connection
from tests.operation.cases import SERVICES, event, order, planned, reasons, route, service

METHODS = [name for name in get_kind("intermodal").methods if name != "commit"]  # which cannot replan

BY_TIGHT = [("feeder", 2), ("tight", 14)]
BY_SAFE = [("feeder", 2), ("safe", 36)]
THROUGH = [service("first", "A", "B", 2, vehicle="V"), service("second", "B", "C", 13, vehicle="V")]
WINDOW = [SERVICES[0], service("waits", "B", "C", 10, depart_latest=20), SERVICES[2]]


def test_an_unreliable_plan_is_left_alone_unless_something_is_new():
    on_paper = freightloop.plan(tight_connection(), "deterministic")
    assert replan(freightloop.simulate(on_paper), now=0).changes == ()  # by the default method, which would cut it
    assert [change.order for change in replan(on_paper, now=0, method="loop").changes] == ["A"]


@pytest.mark.parametrize("now", [0, 2, 5, 13, 14, 20, 100])
def test_with_no_events_nothing_changes(now):
    result = replan(planned(), now=now)
    assert (route(result), result.changes, result.objective) == (BY_TIGHT, (), 1224)


@pytest.mark.parametrize("method", METHODS)
def test_cargo_under_way_goes_on_from_its_next_terminal(method):
    result = replan(planned(), [event(5, "cancel", "tight")], 5, method=method)
    assert (route(result), result.objective, result.method) == (BY_SAFE, 1246, method)
    assert reasons(result) == {"O1": "tight is cancelled"}


def test_the_future_is_unknown():
    assert replan(planned(), [event(6, "cancel", "tight")], 5).changes == ()


def test_cargo_never_left_on_a_service_that_was_cancelled_in_the_past():
    assert route(replan(planned(), [event(1, "cancel", "feeder")], 8)) == [("AB", 8), ("safe", 36)]


@pytest.mark.parametrize(
    ("late", "expected"),
    [
        (event(13, "cancel", "feeder"), [("AB", 13), ("safe", 36)]),
        (event(13, "capacity", "feeder", 0), [("AB", 13), ("safe", 36)]),
        (event(13, "delay", "feeder", 9), BY_SAFE),
        (event(13, "arrive", "feeder", 13.5), BY_SAFE),
        (event(13, "arrive", "feeder", 11), BY_TIGHT),
        (event(13, "depart", "feeder", 4), [("feeder", 4), ("safe", 36)]),
        (event(13, "miss", "O1", "feeder"), [("AB", 13), ("safe", 36)]),
        (event(13, "miss", "O1", "tight"), BY_SAFE),
    ],
)
def test_an_event_reported_after_the_fact_corrects_the_past(late, expected):
    for parent in (planned(), replan(planned(), now=13)):
        assert route(replan(parent, [late], 13)) == expected


@pytest.mark.parametrize(
    ("events", "excuse"),
    [
        ([event(3, "depart", "feeder", 2), event(4, "cancel", "feeder")], "reported to have run"),
        ([event(12, "arrive", "feeder", 12), event(13, "delay", "feeder", 9)], "reported to have arrived"),
        ([event(3, "arrive", "feeder", 1)], "only leaves at"),
        ([event(3, "miss", "O1", "safe")], "not booked on safe"),
        ([event(3, "resume", "O1")], "not on hold"),
    ],
)
def test_an_event_without_effect_is_noted(events, excuse):
    result = replan(planned(), events, 13)
    assert route(result) == BY_TIGHT and excuse in result.notes[0]


@pytest.mark.parametrize("splittable", ["yes", "no"])
@pytest.mark.parametrize("missed", ["feeder", "tight"])
def test_only_some_containers_miss_a_service(splittable, missed):
    result = replan(
        planned(orders=[order(splittable=splittable)]), [event(15, "miss", "O1", missed) | {"containers": 2}], 15
    )
    assert {(row.containers, row.leg) for row in result.legs if row.position == 2} == {(3, "tight"), (2, "safe")}


def test_cargo_on_hold_stops_at_its_next_terminal_until_it_is_resumed():
    held = replan(planned(), [event(5, "hold", "O1")], 5)
    assert (held.legs, held.unserved, reasons(held)) == ((), (), {"O1": "on hold"})
    resumed = replan(replan(held, now=16), [event(20, "resume", "O1")], 20)
    assert (route(resumed), reasons(resumed)) == (BY_SAFE, {"O1": "no longer on hold"})


def test_a_changed_setting_is_news():
    on_paper = freightloop.plan(tight_connection(), "loop", settings={"reliability.max_miss": 1})
    assert replan(on_paper, now=0, settings={"simulation.runs": 50}).changes == ()
    assert list(reasons(replan(on_paper, now=0, settings={"reliability.max_miss": 0.05}))) == ["A"]


def test_a_new_timetable_for_a_run():
    retimed = [SERVICES[0], SERVICES[1] | {"depart": 12.5}, SERVICES[2]]
    result = replan(planned(), now=1, services=retimed)
    assert route(result) == BY_SAFE and "tight is retimed" in reasons(result)["O1"]
    assert reasons(replan(planned(), now=1, services=SERVICES[::2])) == {"O1": "tight is no longer in the timetable"}


@pytest.mark.parametrize(("at", "times"), [(1, (6, 16)), (2, (6, 16)), (3, (2, 16))])
def test_a_delay_moves_the_departure_or_else_the_arrival(at, times):
    result = replan(planned(), [event(at, "delay", "feeder", 4)], 20)
    assert [(row.leg, row.depart, row.arrive) for row in result.legs] == [("feeder", *times), ("safe", 36, 46)]
    assert reasons(result) == {"O1": "misses tight: feeder arrives 4 h late"}


def test_cargo_ready_at_the_very_moment_is_in_time():
    assert route(replan(planned(), [event(3, "delay", "feeder", 1)], 20)) == BY_TIGHT


def test_a_delay_knocks_on_along_the_vehicle():
    result = replan(planned(services=THROUGH), [event(3, "delay", "first", 5)], 4)
    assert (route(result), result.changes) == ([("first", 2), ("second", 17)], ())


def test_cargo_aboard_is_unloaded_where_its_vehicle_is_cancelled():
    result = replan(planned(services=THROUGH), [event(3, "cancel", "second")], 4)
    assert route(result) == [("first", 2), ("BC", 13)]


@pytest.mark.parametrize("now", [4, 15, 30])
def test_a_window_waits_for_late_cargo(now):
    result = replan(planned(services=WINDOW), [event(3, "delay", "feeder", 4)], now)
    assert route(result) == [("feeder", 2), ("waits", 17)]


def test_a_service_that_is_still_waiting_can_be_cancelled():
    events = [event(3, "delay", "feeder", 4), event(15, "cancel", "waits")]
    assert route(replan(planned(services=WINDOW), events, 30)) == BY_SAFE


def test_a_window_that_has_left_takes_no_more_cargo():
    result = replan(planned(services=WINDOW), now=14, orders=[order("O2", origin="B")])
    assert (route(result)[1], route(result, "O2")) == (("waits", 13), [("safe", 36)])


@pytest.mark.parametrize("now", [5, 20])
def test_fewer_slots_leave_cargo_behind(now):
    first = planned(orders=[order(holding_cost=9), order("O2")])
    result = replan(first, [event(5, "capacity", "tight", 5)], now)
    assert (route(result), route(result, "O2")) == (BY_TIGHT, BY_SAFE)
    assert reasons(result) == {"O2": "tight has too few slots"}


@pytest.mark.parametrize("now", [11, 30])
def test_a_closed_terminal_lifts_nothing(now):
    result = replan(planned(), [event(11, "close", "B", 5)], now)
    assert (route(result), reasons(result)) == (BY_SAFE, {"O1": "misses tight: B is closed"})


def test_cargo_aboard_passes_a_closed_terminal():
    assert replan(planned(services=THROUGH), [event(11, "close", "B", 5)], 30).changes == ()


@pytest.mark.parametrize("now", [1, 5])
@pytest.mark.parametrize(("size", "splittable"), [(3, "yes"), (3, "no"), (8, "no")])
def test_an_order_resized_before_it_leaves(now, size, splittable):
    result = replan(planned(orders=[order(splittable=splittable)]), [event(1, "resize", "O1", size)], now)
    assert (route(result), result.legs[0].containers) == (BY_TIGHT, size)
    assert reasons(result) == {"O1": f"resized from 5 to {size} containers"}


def test_containers_added_after_leaving_start_from_the_origin():
    result = replan(planned(), [event(3, "resize", "O1", 7)], 3)
    assert {(row.containers, row.leg) for row in result.legs if row.position == 1} == {(5, "feeder"), (2, "AB")}


@pytest.mark.parametrize(
    "change", [event(3, "withdraw", "O1"), event(3, "resize", "O1", 2), event(3, "resize", "O1", 9)]
)
def test_what_has_left_cannot_be_taken_back(change):
    result = replan(planned(orders=[order(splittable="no")]), [change], 3)
    assert (route(result), result.legs[0].containers, result.changes) == (BY_TIGHT, 5, ())
    assert "left" in result.notes[0]


@pytest.mark.parametrize("method", METHODS)
def test_an_order_is_withdrawn_when_one_of_its_shipments_has_left(method):
    first = planned(services=[SERVICES[0] | {"capacity": 3}, service("later", "A", "B", 20, cost=150), *SERVICES[1:]])
    assert route(replan(first, [event(3, "withdraw", "O1")], 3, method=method))[0] == ("feeder", 2)


def test_the_only_order_is_withdrawn():
    result = replan(planned(), [event(1, "withdraw", "O1")], 5)
    assert (result.legs, result.objective, reasons(result)) == ((), 0, {"O1": "withdrawn"})


def test_a_new_order_leaves_no_earlier_than_now():
    result = replan(planned(), now=3, orders=[order("O2"), order("O3", at=4)])
    assert (route(result), route(result, "O2")[0], reasons(result)) == (BY_TIGHT, ("AB", 3), {"O2": "new order"})


@pytest.mark.parametrize(("change_cost", "expected"), [(50, BY_SAFE), (0, BY_TIGHT)])
def test_a_small_saving_does_not_move_an_order(change_cost, expected):
    first = planned(services=[SERVICES[0], SERVICES[1] | {"capacity": 0}, SERVICES[2]])
    result = replan(first, [event(1, "capacity", "tight", 20)], 1, settings={"replan.change_cost": change_cost})
    assert route(result) == expected  # tight saves 22


def test_the_same_files_again_apply_nothing_twice():
    events = [event(1, "delay", "feeder", 0.5)] * 2 + [event(1, "withdraw", "O3"), event(1, "resize", "O2", 2)]
    orders = [order("O2"), order("O3")]
    once = replan(planned(), events, 1, orders=orders)
    twice = replan(once, events, 2, orders=orders)
    assert route(once)[0] == ("feeder", 3)
    assert (twice.shipments, twice.changes) == (once.shipments, ())


def test_an_event_reported_late_corrects_the_past():
    believed = replan(planned(), now=20)
    assert route(replan(believed, [event(3, "delay", "feeder", 4)], 21)) == BY_SAFE


def test_stranded_cargo_is_remembered_until_there_is_a_way_on():
    first = planned(roads=[], services=[*SERVICES[:2], SERVICES[2] | {"capacity": 0}])
    stranded = replan(first, [event(5, "cancel", "tight")], 5)
    assert reasons(stranded) == {"O1": "tight is cancelled, and no other route is left"}
    assert [row.order for row in stranded.unserved] == ["O1"]
    assert route(replan(stranded, [event(20, "capacity", "safe", 5)], 20)) == BY_SAFE


def test_times_may_be_dates():
    first = planned(start="2027-03-01T00:00")
    assert route(replan(first, [event("2027-03-01 05:00", "cancel", "tight")], "2027-03-01 05:00")) == BY_SAFE


def test_every_fault_in_the_files_is_listed_at_once():
    events = [
        event(1, "cancel", "tihgt"),
        event(1, "delay", "feeder"),
        event(1, "capacity", "safe", 2.5),
        event(1, "delay", "AB", 1),
        event(1, "explode", "A"),
        event(1, "withdraw", "O9"),
        event(9, "withdraw", "O9"),
    ]
    orders = [order(containers=6), order("O2", origin="Z"), order("O3", release=5, due=4)]
    with pytest.raises(InputError) as caught:
        replan(planned(), events, 1, orders=orders)
    assert [(problem.row, problem.column) for problem in caught.value.problems] == [
        *enumerate(["target", "value", "value", "target", "event", "target"], start=1),
        *enumerate(["id", "origin", "due"], start=1),
    ]
    assert "did you mean 'tight'" in str(caught.value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"now": 4}, "before hour 5"),
        ({"now": "noon"}, "--now"),
        ({}, "present"),
        ({"now": 6, "settings": {"name": "x"}}, "name cannot"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        replan(replan(planned(), now=5), **arguments)


def test_unread_columns_of_events_and_new_orders_are_named():
    events = [event(5, "cancel", "tight") | {"Remark": "strike"}]
    with pytest.warns(UserWarning, match=r"not read: events.Remark, orders.Customer \("):
        freightloop.replan(planned(), events, 5, orders=[order("O2", release=5, Customer="Mill")])


def test_an_unreadable_value_is_not_also_called_missing():
    with pytest.raises(freightloop.InputError) as refusal:
        freightloop.replan(planned(), [event(5, "close", "B", "soon")], 5)
    assert [problem.message for problem in refusal.value.problems] == ["'soon' is not a number"]

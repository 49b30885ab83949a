"""Replanning with sizes, cut-offs, gates and limits. Every result here has passed the checker."""

import random
from collections import Counter
from dataclasses import replace

import pytest

import freightloop
from freightloop import replan
from freightloop.model.intermodal.resources import RESOURCES
from tests.intermodal.cargo_cases import TUESDAY, cargo_case
from tests.operation.cases import SERVICES, event, line, order, planned, reasons, route

CUT_OFF = [SERVICES[0], SERVICES[1] | {"cutoff_hours": 1}, SERVICES[2]]
BY_TIGHT = [("feeder", 2), ("tight", 14)]


def test_a_cut_off_stays_where_it_was_when_the_service_is_delayed():
    events = [event(3, "delay", "feeder", 1), event(3, "delay", "tight", 6)]
    result = replan(planned(services=CUT_OFF), events, 30)
    assert route(result) == [("feeder", 2), ("safe", 36)]
    assert "misses the cut-off of tight" in reasons(result)["O1"]


def test_cargo_that_is_checked_in_keeps_its_place_and_new_cargo_is_too_late():
    first = planned(services=CUT_OFF)
    result = replan(first, [event(13, "delay", "tight", 6)], 16, orders=[order("O2", origin="B")])
    assert (route(result), route(result, "O2")) == ([("feeder", 2), ("tight", 20)], [("safe", 36)])


def test_a_truck_after_a_cancellation_waits_for_the_gate():
    case = line(services=SERVICES[:2])
    terminals = tuple(
        replace(row, gate_hours="Mon-Sun 06:00-12:00") if row.id == "B" else row for row in case.terminals
    )
    first = freightloop.plan(replace(case, terminals=terminals), "deterministic")
    assert route(replan(first, [event(5, "cancel", "tight")], 5)) == [("feeder", 2), ("BC", 30)]


@pytest.mark.parametrize(("size", "expected"), [(4, {"20 ft": 3, "40 ft": 1}), (7, {"20 ft": 3, "40 ft": 4})])
def test_resizing_an_order_of_several_sorts_changes_its_last_row(size, expected):
    case = line()
    rows = tuple(replace(case.orders[0], size=feet, containers=count) for feet, count in ((20, 3), (40, 2)))
    first = freightloop.plan(replace(case, orders=rows), "deterministic")
    for now in (1, 5):
        shipped = Counter()
        for row in replan(first, [event(1, "resize", "O1", size)], now).shipments:
            shipped[row.sort] += row.containers
        assert shipped == expected


def test_an_order_that_grew_does_not_leave_beyond_the_teu_limit():
    services = [SERVICES[0] | {"capacity_teu": 10}, *SERVICES[1:]]
    first = planned(services=services, orders=[order(size=40, splittable="no")])
    assert route(replan(first, [event(1, "resize", "O1", 6)], 5))[0] == ("AB", 5)


@pytest.mark.parametrize("limit", [{"latest_arrival": 25}, {"modes": "rail"}, {"via": "tight"}])
def test_cargo_under_way_goes_on_where_it_can_no_longer_keep_its_limits(limit):
    first = planned(services=SERVICES[:2], orders=[order(**limit)])
    assert route(replan(first, [event(5, "cancel", "tight")], 22)) == [("feeder", 2), ("BC", 22)]


def random_events(case, draw):
    def one():
        at = TUESDAY + draw.randint(0, 12)
        service, name = draw.choice(case.services).id, draw.choice(case.orders).id
        return draw.choice(
            [
                event(at, "delay", service, draw.randint(1, 4)),
                event(at, "cancel", service),
                event(at, "capacity", service, draw.randint(0, 3)),
                event(at, "close", draw.choice(case.terminals).id, draw.randint(1, 4)),
                event(at, "resize", name, draw.randint(1, 5)),
                event(at, "withdraw", name),
            ]
        )

    return [one() for _ in range(draw.randint(1, 4))]


def left_before(result, now):
    left = Counter()
    for row in result.legs:
        if row.depart < now - 1e-6:
            left[row.order, row.sort, row.leg, round(row.depart, 6)] += row.containers
    return left


@pytest.mark.parametrize("seed", range(60))
def test_any_events_keep_the_past_and_every_limit(seed):
    draw = random.Random(seed)
    case = cargo_case(seed, settings={"simulation.runs": 5})
    events = random_events(case, draw)
    now = TUESDAY + draw.randint(0, 10)
    first = replan(freightloop.plan(case, "deterministic"), events, now)
    second = replan(first, events, now + draw.randint(0, 8))
    assert replan(first, events, now).changes == ()
    is_corrected = any(e["at"] > now and e["event"] in ("delay", "cancel", "capacity") for e in events)
    if not (first.unserved or second.unserved or is_corrected):
        assert left_before(second, now) == left_before(first, now)
    parts = {(row.id, row.sort): row for row in second.case.orders}
    for service in second.case.services:
        aboard = [row for row in second.legs if row.leg == service.id]
        for resource in RESOURCES:
            used = sum(row.containers * resource.use(parts[row.order, row.sort]) for row in aboard)
            assert resource.limit(service) is None or used <= resource.limit(service) + 1e-6

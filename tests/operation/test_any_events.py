"""Whatever happens, the new plan is valid, keeps the past, and does not depend on how often one looked."""

from collections import Counter
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import freightloop
from freightloop import replan, replan_batch
from freightloop.scenarios.intermodal.synthetic import synthetic_case
from tests.operation.cases import ROADS, event, lane, order, planned, service
from tests.support import examples

SERVICES = [
    service("v1", "A", "B", 2, 6, vehicle="V", depart_latest=5, capacity=8),
    service("v2", "B", "C", 9, 6, vehicle="V", depart_latest=16, capacity=8),
    service("v3", "C", "A", 24, 6, vehicle="V", capacity=8),
    service("early", "A", "B", 4, 5, capacity=6),
    service("late", "A", "B", 15, 5),
    service("waits", "B", "C", 10, 5, depart_latest=22, capacity=6),
    service("last", "B", "C", 34, 5),
]
ORDERS = [
    order("O1", containers=10, due=20, late_penalty=9),
    order("O2", containers=3, release=3, splittable="no"),
    order("O3", "B", "A", 4, release=11),
    order("O4", "A", "B", 2, release=12),
]
hours = st.integers(0, 30)
services, orders = (st.sampled_from([row["id"] for row in rows]) for rows in (SERVICES, ORDERS))
some_events = st.lists(
    st.one_of(
        st.builds(event, hours, st.sampled_from(["delay", "capacity"]), services, st.integers(0, 12)),
        st.builds(event, hours, st.just("cancel"), services),
        st.builds(event, hours, st.just("close"), st.sampled_from("ABC"), st.integers(1, 9)),
        st.builds(event, hours, st.just("resize"), orders, st.integers(1, 12)),
        st.builds(event, hours, st.just("withdraw"), orders),
    ),
    min_size=1,
    max_size=6,
)


@cache
def first_plan(way_back=False):
    roads = [*ROADS, lane("B", "A", 6, 400), lane("C", "A", 11, 700)] if way_back else ROADS
    return planned(services=SERVICES, orders=ORDERS, roads=roads, lift_hours=0.05)


def left_before(result, now):
    left = Counter()
    for row in result.legs:
        if row.depart < now - 1e-6:
            left[row.order, row.leg, round(row.depart, 6)] += row.containers
    return left


@given(some_events, hours, hours)
def test_two_replans_in_turn(events, one, other):
    now, later = sorted((one, other))
    first = replan(first_plan(), events, now)
    assert list(first.case.flaws()) == []
    assert replan(first, events, now).changes == ()
    second = replan(first, events, later)
    is_corrected = any(now < e["at"] <= later and e["event"] in ("delay", "cancel", "capacity") for e in events)
    if not (second.unserved or first.unserved or is_corrected):
        assert left_before(second, now) == left_before(first, now)
    for row in second.legs:
        assert not any((e["event"], e["target"]) == ("cancel", row.leg) and e["at"] <= later for e in events)


@settings(max_examples=examples(15))
@given(some_events, st.sampled_from([1, 5, 24]))
def test_hindsight_is_proven_and_bounds_the_realised_cost(events, every):
    """A truck serves every order. Only one that grows after a transfer can make the last plan no plan in hindsight."""
    batch = replan_batch(first_plan(way_back=True), events, every=every)
    assert batch.realised.unserved == batch.hindsight.unserved == 0
    if batch.hindsight_bound is None:
        assert any(e["event"] == "resize" for e in events)
    else:
        assert batch.hindsight_bound == pytest.approx(batch.hindsight.objective)
        assert batch.hindsight_bound <= batch.realised.objective + 1e-6


def test_cancelling_the_busiest_service_of_a_mid_size_case_keeps_every_departed_leg():
    case = synthetic_case(terminals=10, services=300, orders=200, windows=0, seed=4)
    first = freightloop.plan(case, "deterministic", settings={"simulation.runs": 20})
    now = 84
    busiest = max((load for load in first.loads if load.depart >= now), key=lambda load: load.containers).service
    result = replan(first, [event(now, "cancel", busiest)], now)
    assert not result.unserved and busiest not in {row.leg for row in result.legs}
    assert left_before(result, now) == left_before(first, now) != {}
    assert {row.order for row in first.legs if row.leg == busiest} <= {change.order for change in result.changes}

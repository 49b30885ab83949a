"""Whatever happens, the new plan is valid, keeps the past, and does not depend on how often one looked."""

from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

import freightloop
from freightloop import replan, replan_batch
from tests.operation.cases import event, order, planned, service
from tests.support import shared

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


def first_plan():
    return planned(services=SERVICES, orders=ORDERS, lift_hours=0.05)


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


@settings(max_examples=15)
@given(some_events, st.sampled_from([1, 5, 24]))
def test_a_proven_hindsight_bound_holds(events, every):
    batch = replan_batch(first_plan(), events, every=every)
    assert batch.hindsight_bound is None or batch.hindsight_bound <= batch.realised.objective + 1e-6


def test_cancelling_the_busiest_service_of_egs_200_keeps_every_departed_leg():
    first, now = freightloop.plan(shared("cases/egs-200"), "deterministic", settings={"simulation.runs": 20}), 84
    busiest = max((load for load in first.loads if load.depart >= now), key=lambda load: load.containers).service
    result = replan(first, [event(now, "cancel", busiest)], now)
    assert not result.unserved and busiest not in {row.leg for row in result.legs}
    assert left_before(result, now) == left_before(first, now) != {}
    assert {row.order for row in first.legs if row.leg == busiest} <= {change.order for change in result.changes}

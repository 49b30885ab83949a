"""Each replay rule on a case small enough to work out by hand, under both engines."""

import pytest

from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Plan
from freightloop.sim.intermodal import Replayer
from tests.intermodal.replay.plans import feeder_network, late, order, plan_of, road, scored, service

TIGHT = service("tight", "B", "C", 12, 10)


@pytest.fixture(params=["array", "simpy"])
def engine(request):
    return {"simulation.engine": request.param, "simulation.runs": 20}


def always_late(hours):
    return service("feeder", "A", "B", 0, 10, **late(hours, 1))


def outcome(network, **routes):
    """The scores of the first order."""
    return scored(network, plan_of(network, **routes)).scores[0]


def test_the_feeder_case_has_its_worked_figures(engine):
    network = feeder_network(engine | {"simulation.runs": 2000})
    scores = scored(network, plan_of(network, O1="feeder tight"))
    (score,), (connection,) = scores.scores, scores.connections
    assert scores.engine == engine["simulation.engine"]
    assert (score.planned_cost, score.exact_miss_probability, score.reliable) == (1257, 0.2, False)
    assert score.exact_expected_cost == pytest.approx(1674.3)
    assert score.miss_probability == pytest.approx(0.2, abs=0.03)
    assert scores.expected_cost == pytest.approx(1257 + score.miss_probability * (3343.5 - 1257))
    assert scores.tail_cost == pytest.approx(3343.5)
    assert (connection.from_leg, connection.to_leg, connection.late_leg) == ("feeder", "tight", "feeder")
    assert (connection.cause, connection.slack_hours, connection.buffer_hours) == ("late leg", 1, 3)
    assert scores.legs_without_delay_data == 1


def test_the_intervals_cover_the_true_values_nineteen_times_in_twenty():
    network = feeder_network({"simulation.runs": 200})
    plan, replayer = plan_of(network, O1="feeder tight"), Replayer(network)
    rows = [replayer.score(plan, f"stream {number}", {}, Control()).scores[0] for number in range(200)]
    assert 180 <= sum(row.miss_probability_low <= 0.2 <= row.miss_probability_high for row in rows) <= 198
    assert 180 <= sum(row.expected_cost_low <= 1674.3 <= row.expected_cost_high for row in rows) <= 198


@pytest.mark.parametrize(("hours", "missed"), [(11, 0), (11.001, 1)])
def test_ready_at_the_very_moment_is_in_time(engine, hours, missed):
    score = outcome(feeder_network(engine, services=[always_late(hours), TIGHT]), O1="feeder tight")
    assert score.miss_probability == score.exact_miss_probability == missed


def test_recourse_pays_the_surcharge_and_the_fee_but_not_the_unused_leg(engine):
    network = feeder_network(engine | {"recourse.no_show_fee": 0.5}, services=[always_late(14), TIGHT])
    transport, hours, co2 = 5 * (100 + 40 + 400 * 1.25 + 50), 14 + 1 + 6, 5 * 350 * 0.07
    assert outcome(network, O1="feeder tight").expected_cost == pytest.approx(transport + hours + co2)


def test_cargo_that_stays_aboard_is_late_but_misses_nothing(engine):
    services = [always_late(50) | {"vehicle": "V"}, TIGHT | {"vehicle": "V"}]
    score = outcome(feeder_network(engine, services=services), O1="feeder tight")
    assert (score.miss_probability, score.on_time_probability) == (0, 0)
    assert score.expected_cost - score.planned_cost == pytest.approx((60 - 22) + 10 * (60 - 48))


def test_an_empty_earlier_leg_delays_its_vehicle_and_gets_the_blame(engine):
    empty = service("empty", "D", "A", 0, 2, vehicle="V", **late(6, 1))
    network = feeder_network(engine, services=[empty, service("feeder", "A", "B", 2, 8, vehicle="V"), TIGHT])
    (connection,) = scored(network, plan_of(network, O1="feeder tight")).connections
    assert (connection.miss_probability, connection.late_leg) == (1, "empty")


@pytest.mark.parametrize(("hours", "missed", "held"), [(14, 0, 3), (17, 0, 6), (18, 1, 6)])
def test_a_window_waits_for_booked_cargo_until_it_ends(engine, hours, missed, held):
    services = [always_late(hours), TIGHT | {"depart_latest": 18}]
    network = feeder_network(engine, services=services, orders=[order(), order("O2", "B")])
    first, second = scored(network, plan_of(network, O1="feeder tight", O2="tight")).scores
    assert first.miss_probability == missed
    assert second.expected_cost - second.planned_cost == held


def test_a_window_stops_waiting_for_cargo_that_has_missed_an_earlier_leg(engine):
    services = [always_late(30), service("middle", "B", "D", 12, 5), service("last", "D", "C", 20, 5, depart_latest=40)]
    network = feeder_network(engine, services=services, roads=[road("B", "C", 6), road("D", "C", 6)],
                             orders=[order(), order("O2", "D")])  # fmt: skip
    first, second = scored(network, plan_of(network, O1="feeder middle last", O2="last")).scores
    assert (first.miss_probability, second.expected_cost) == (1, second.planned_cost)


def test_recourse_takes_a_chain_of_lanes_where_there_is_no_direct_one(engine):
    network = feeder_network(engine, services=[always_late(14), TIGHT], roads=[road("B", "D", 3), road("D", "C", 4)])
    transport, hours, co2 = 5 * (100 + 60 + 800 * 1.25), 14 + 1 + 3 + 1 + 4, 5 * 650 * 0.07
    score = outcome(network, O1="feeder tight")
    assert score.expected_cost == pytest.approx(transport + hours + co2) == score.exact_expected_cost


def test_without_a_road_cargo_takes_a_later_service_or_is_undelivered(engine):
    network = feeder_network(engine, services=[always_late(14), TIGHT, service("safe", "B", "C", 36, 10)], roads=[])
    score = outcome(network, O1="feeder tight")
    assert (score.miss_probability, score.on_time_probability, score.expected_cost) == (1, 1, 1281)
    score = outcome(feeder_network(engine, services=[always_late(14), TIGHT], roads=[]), O1="feeder tight")
    assert (score.miss_probability, score.on_time_probability, score.reliable) == (1, 0, False)


def test_an_empty_plan_costs_nothing(engine):
    network = feeder_network(engine, services=[])
    scores = scored(network, Plan((), network.depart))
    assert (scores.expected_cost, scores.scores, len(scores.replications)) == (0, (), 20)


def test_one_run_gives_no_interval_for_a_mean():
    assert outcome(feeder_network({"simulation.runs": 1}), O1="feeder safe").expected_cost_low is None


def test_scores_follow_the_order_of_the_input():
    network = feeder_network(orders=[order("Z"), order("A")])
    assert [score.order for score in scored(network, plan_of(network, A="AC", Z="AC")).scores] == ["Z", "A"]


@pytest.mark.parametrize("reason", ["interrupt", "deadline"])
def test_an_interrupt_or_the_deadline_ends_the_replay_on_fewer_runs(engine, reason):
    network = feeder_network(engine | {"simulation.runs": 200_000})
    control = Control(deadline=0) if reason == "deadline" else Control()
    if reason == "interrupt":
        control.stop.set()
    scores = Replayer(network).score(plan_of(network, O1="feeder tight"), "score", {}, control)
    assert 100 <= scores.runs == len(scores.replications) < 10_000


def test_a_trace_tells_the_run_that_was_scored():
    network = feeder_network({"simulation.runs": 30})
    plan = plan_of(network, O1="feeder tight")
    missed = [run.orders_missed for run in scored(network, plan).replications]
    traces = [Replayer(network).trace(plan, "score", number) for number in range(1, 31)]
    assert [sum(event.event == "misses" for event in trace) for trace in traces] == missed
    assert [(e.time, e.subject, e.event, e.detail) for e in traces[missed.index(1)] if e.time >= 14][:5] == [
        (14, "feeder", "arrives", "B, 4 h late"),
        (15, "O1", "misses", "tight at B: ready 3 h after it left"),
        (15, "O1", "recourse", "5 containers on BC"),
        (15, "O1", "leaves by truck", "B on BC with 5 containers"),
        (21, "O1", "truck arrives", "C"),
    ]

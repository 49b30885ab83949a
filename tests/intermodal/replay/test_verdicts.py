"""The reliability rule, and what the methods ask of the replay."""

import math
from dataclasses import replace

import pytest

from freightloop.model import memory
from freightloop.model.control import Control
from freightloop.model.errors import InputError
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.state import Closure
from freightloop.sim.intermodal import Replayer, judging
from tests.intermodal.replay.plans import (
    feeder_network,
    late,
    network_of,
    order,
    plan_of,
    replanned,
    road,
    scored,
    service,
)


def verdict(network, route="feeder tight", **options):
    return Replayer(network).judge(plan_of(network, O1=route), "judge", Control(), **options)[0]


@pytest.mark.parametrize(
    ("limits", "reliable"),
    [
        ({}, False),
        ({"max_miss": 0.2}, True),
        ({"max_extra_cost": 1674.3 / 1257 - 1}, True),
        ({"max_extra_cost": 1, "rule": "miss"}, False),
        ({"max_miss": 0.2, "rule": "both"}, False),
        ({"max_miss": 0.2, "max_extra_cost": 0.34, "rule": "both", "min_on_time": 1}, True),
    ],
)
def test_a_value_equal_to_its_limit_passes(limits, reliable):
    found = verdict(feeder_network({"reliability": limits}))
    assert (found.reliable, found.exact) == (reliable, True)
    assert found.failures == ((0, 1, pytest.approx(0.2), "time"),)


def test_the_on_time_limit_holds_as_well():
    assert not verdict(feeder_network({"reliability.min_on_time": 0.9}, orders=[order(due=45)]), "feeder safe").reliable


@pytest.mark.parametrize(("max_miss", "reliable", "most_runs"), [(0.5, True, 1), (0.22, True, 16), (0.2, False, 16)])
def test_a_straddling_sample_gets_more_runs_and_then_fails(max_miss, reliable, most_runs):
    orders = [order(containers_min=4)]  # varying demand leaves nothing exact
    found = verdict(feeder_network({"reliability": {"max_miss": max_miss, "rule": "miss"}}, orders=orders), runs=501)
    assert (found.reliable, found.exact) == (reliable, False)
    fewest = next(k for k in (1, 2, 4, 8, 16) if math.isclose(hits := found.miss_probability * 501 * k, round(hits)))
    assert fewest <= most_runs and (fewest > 1) == (most_runs > 1)


def test_a_limit_of_zero_is_kept_by_a_clean_record():
    network = feeder_network({"reliability": {"max_miss": 0, "rule": "miss"}}, orders=[order(containers_min=4)])
    assert verdict(network, "feeder safe").reliable


@pytest.mark.parametrize(("max_miss", "stands"), [(0.19, True), (0.1, False)])
def test_the_last_replay_overturns_only_beyond_sampling_error(max_miss, stands):
    network = feeder_network({"reliability": {"max_miss": max_miss, "rule": "miss"}}, orders=[order(containers_min=4)])
    passed = {0: verdict(network)._replace(reliable=True)}
    scores = Replayer(network).score(plan_of(network, O1="feeder tight"), "score", passed, Control())
    assert scores.scores[0].reliable == stands


@pytest.mark.parametrize(("distribution", "miss"), [("uniform", 0.75), ("shifted_exponential", math.sqrt(0.2))])
def test_continuous_distributions_follow_from_the_three_points(distribution, miss):
    """The exponential leaves 0.2 beyond the border at 12 h, so the root of that beyond 11 h."""
    settings = {"simulation": {"distribution": distribution, "runs": 20_000}, "reliability.max_miss": miss}
    network = feeder_network(settings)
    (score,) = scored(network, plan_of(network, O1="feeder tight")).scores
    assert score.exact_miss_probability == pytest.approx(miss, abs=1e-9)
    assert score.miss_probability == pytest.approx(miss, abs=0.012)
    assert score.reliable


def test_shipments_that_share_a_feeder_miss_together():
    twin = service("twin", "B", "C", 12, 10)
    network = feeder_network(services=[service("feeder", "A", "B", 0, 10, **late(14, 0.2)), twin, twin | {"id": "two"}])
    found = verdict(network, {"feeder twin": 2, "feeder two": 3})
    assert (found.exact, found.miss_probability) == (True, 0.2)


def test_an_option_is_appraised_at_its_own_timetable_even_if_a_window_opens_before_its_feeder_leaves():
    services = [service("feeder", "A", "B", 5, 10, **late(14, 0.2)), service("open", "B", "C", 0, 10, depart_latest=18)]
    network = feeder_network(services=services)
    option = plan_of(network, O1="feeder open").shipments
    exact, sampled = (Replayer(network).appraise([option], sample) for sample in (None, ("sample", 2000)))
    assert exact.miss_probability[0] == 0.2 == pytest.approx(sampled.miss_probability[0], abs=0.03)
    assert exact.time[0] == pytest.approx(26)


def test_two_plans_meet_the_same_delays():
    network = feeder_network(orders=[order(), order("O0")])
    alone, beside = (scored(network, plan_of(network, O1="feeder tight", **more)) for more in ({}, {"O0": "AB BC"}))
    assert [run.orders_missed for run in alone.replications] == [run.orders_missed for run in beside.replications]


@pytest.mark.parametrize(("now", "miss"), [(5, 0.2), (10.5, 0)])
def test_a_leg_under_way_may_still_be_late_and_one_that_has_arrived_is_a_fact(now, miss):
    network = feeder_network()
    (score,) = scored(*replanned(network, plan_of(network, O1="feeder tight"), now)).scores
    assert score.exact_miss_probability == miss == pytest.approx(score.miss_probability, abs=0.04)


@pytest.mark.parametrize("engine", ["array", "simpy"])
def test_a_known_closure_holds_up_stranded_cargo_too(engine):
    network = feeder_network({"simulation": {"engine": engine, "runs": 5}})
    network, plan = replanned(network, plan_of(network, O1="feeder safe"), 5)
    network = Network(replace(network.case, closures=(Closure(terminal="C", since=4, until=50),)))
    (score,) = scored(network, plan).scores
    assert (score.on_time_probability, score.expected_cost) == (0, 1281 + 4 + 10 * 2)


def test_the_delay_quantiles_include_knock_on_and_cancellation():
    services = [
        service("a", "A", "B", 0, 10, vehicle="V", **late(14, 0.2)),
        service("b", "B", "C", 11, 10, vehicle="V"),
        service("c", "B", "C", 40, 10, cancel_prob=0.15),
    ]
    quantiles = Replayer(feeder_network(services=services)).delay_quantiles([0.3, 0.1])
    assert quantiles[:4].tolist() == [[0, 4], [0, 3], [0, 1000], [0, 0]]


@pytest.mark.parametrize(
    ("settings", "tables", "bounded", "interacts"),
    [
        ({}, {}, True, False),
        ({"recourse.policy": "rebook"}, {}, False, True),
        ({}, {"orders": [order(containers_max=9)]}, False, True),
        ({}, {"services": [service("S", "A", "C", 0, 5, depart_latest=3)]}, True, True),
        ({}, {"distributions": [{"distribution": "uniform", "shift": -1, "scale": 3}]}, False, False),
    ],
)
def test_the_replayer_says_what_the_optimizer_may_assume(settings, tables, bounded, interacts):
    replayer = Replayer(feeder_network(settings, **tables))
    assert (replayer.bounded_by_plan, replayer.interacts) == (bounded, interacts)


@pytest.mark.parametrize(("limits", "reliable"), [({}, True), ({"rule": "miss"}, False), ({"min_on_time": 0.9}, False)])
def test_rebooking_can_make_a_miss_cheap_enough_but_not_rare_or_punctual(limits, reliable):
    network = feeder_network({"recourse.policy": "rebook", "reliability": limits}, orders=[order(due=45)])
    assert verdict(network).reliable == reliable


def test_each_order_has_its_own_service_level_which_judging_can_leave_out():
    network = feeder_network(orders=[order(due=45, min_on_time=0.9), order("O2", due=45)])
    plan = plan_of(network, O1="feeder safe", O2="feeder safe")
    replayer = Replayer(network)
    assert [row.reliable for row in scored(network, plan).scores] == [False, True]
    assert replayer.judge(plan, "judge", Control(), service_levels=False)[0].reliable
    assert replayer.appraise([plan.by_order[0]]).reliable[0]


def test_a_made_lane_is_late_in_proportion_to_its_hours():
    terminals = [{"id": name, "lat": 50, "lon": place} for place, name in enumerate("ABC")]
    network = feeder_network({"delay.truck": {"congested_factor": 1.5, "congested_prob": 0.2}}, terminals=terminals)
    assert Replayer(network).delay_quantiles([0.3, 0.1])[-2:].tolist() == [[0, 0], [0, 0.5]]


@pytest.mark.parametrize(("max_miss", "reliable", "runs"), [(0.6, True, 250), (0.21, False, 1000)])
def test_over_budget_a_clear_order_is_decided_early_and_a_close_one_fails(monkeypatch, max_miss, reliable, runs):
    monkeypatch.setattr(judging, "_BUDGET", 1)
    limits = {"reliability": {"max_miss": max_miss, "rule": "miss"}}
    network = feeder_network(limits, orders=[order(containers_min=4)])
    found = verdict(network)
    same_draws = Replayer(network).appraise([plan_of(network, O1="feeder tight").shipments], ("judge", runs))
    assert (found.reliable, found.miss_probability) == (reliable, same_draws.miss_probability[0])


def test_judging_ends_at_the_deadline_with_its_estimates():
    network = feeder_network({"reliability.max_miss": 0.25}, orders=[order(containers_min=4)])
    found = Replayer(network).judge(plan_of(network, O1="feeder tight"), "judge", Control(deadline=0), runs=10**9)
    assert found[0].reliable


def test_more_runs_than_memory_holds_are_refused_at_once(monkeypatch):
    monkeypatch.setattr(memory, "machine_memory", lambda: 4 * 2**30)
    with pytest.raises(InputError, match=r"simulation\.runs"):
        Replayer(feeder_network({"simulation.runs": 10_000_000}))


def appraised_within(network, plan, *routes):
    options = [plan_of(network, O2=route).shipments for route in routes]
    return Replayer(network).appraise_within(plan, options, "within", 20, Control())


def test_an_option_meets_the_queue_that_the_other_orders_make_but_not_its_own():
    terminals = [{"id": "A"}, {"id": "B", "cranes": 1, "lift_hours": 0.2}, {"id": "C"}]
    services = [service("feeder", "A", "B", 0, 10), service("tight", "B", "C", 12, 10)]
    tables = {"terminals": terminals, "orders": [order(containers=4), order("O2", containers=4)]}
    network = feeder_network(services=services, roads=[road("A", "B", 9.9), road("B", "C", 6)], **tables)
    for plan, missed in [({"O1": "feeder tight", "O2": "AB BC"}, 1), ({"O2": "AB BC"}, 0)]:
        found = appraised_within(network, plan_of(network, **plan), "feeder tight", "AB tight")
        assert found.miss_probability.tolist() == [missed, 0]


@pytest.mark.parametrize(("holder", "by_train"), [("O1", False), ("O2", True)])
def test_an_option_is_rebooked_on_the_room_that_others_leave_and_that_it_gives_back(holder, by_train):
    services = [
        service("feeder", "A", "B", 0, 10, **late(14, 1)),
        service("tight", "B", "C", 12, 10),
        service("safe", "B", "C", 36, 10, capacity=5),
    ]
    network = feeder_network({"recourse.policy": "rebook"}, services=services, orders=[order(), order("O2")])
    found = appraised_within(network, plan_of(network, **{holder: "feeder safe"}), "feeder tight")
    assert found.transport[0] == 5 * (100 + 40 + (100 if by_train else 500))


@pytest.mark.parametrize(("legs", "exact"), [(7, True), (8, False)])
def test_an_order_whose_shipments_share_too_many_delays_is_sampled(legs, exact):
    """Each shared leg has three states: 3**7 combinations are computed, and 3**8 are too many."""
    delays = late(2, 0.2) | {"disrupted_hours": 3, "disrupted_prob": 0.1}
    lanes = [road(f"T{stop}", f"T{stop + 1}", 1, **delays) for stop in range(legs)]
    network = network_of(
        terminals=[{"id": f"T{stop}"} for stop in range(legs + 1)],
        roads=lanes,
        orders=[order(origin="T0", destination=f"T{legs}", due=legs)],
    )
    (whole,) = plan_of(network, O1=" ".join(lane["id"] for lane in lanes)).shipments
    found = Replayer(network).appraise([(whole._replace(containers=2), whole._replace(containers=3))])
    assert found.exact[0] == exact
    assert found.on_time_probability[0] == pytest.approx(0.7**legs, abs=1e-9 if exact else 0.03)

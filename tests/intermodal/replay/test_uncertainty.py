"""Distributions, correlation, disruptions, demand, queues and rebooking."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy import optimize, stats

from freightloop.model.control import Control
from freightloop.model.errors import InputError
from freightloop.scenarios.intermodal.scenarios import SampledScenarios
from freightloop.scenarios.intermodal.uncertainty import Uncertainty
from freightloop.sim.intermodal import Replayer
from tests.intermodal.replay.plans import feeder_network, late, network_of, order, plan_of, road, scored, service

FEEDER, TIGHT = service("feeder", "A", "B", 0, 10, capacity=20), service("tight", "B", "C", 12, 10, capacity=8)
FEW = {"simulation.runs": 10}


def drawn_hours(network, *legs, runs=40_000, order=0):
    legs = np.array([network.legs.number_of(leg) for leg in legs])
    return SampledScenarios(Uncertainty(network), "test", range(runs)).hours(legs, np.full(legs.size, order)).T


def replay(network, **routes):
    return scored(network, plan_of(network, **routes or {"O1": "feeder tight"}))


@pytest.mark.parametrize(
    ("row", "law"),
    [
        ({"distribution": "lognormal", "shift": -1, "scale": 2, "shape": 0.7}, stats.lognorm(0.7, 9, 2)),
        ({"distribution": "gamma", "scale": 1.5, "shape": 0.6}, stats.gamma(0.6, 10, 1.5)),
        ({"distribution": "shifted_exponential", "measure": "travel_time", "shift": 8, "scale": 3}, stats.expon(8, 3)),
        ({"distribution": "uniform", "measure": "factor", "shift": 0.9, "scale": 0.5}, stats.uniform(9, 5)),
    ],
)
def test_draws_follow_the_distribution_given(row, law):
    (hours,) = drawn_hours(feeder_network(distributions=[row | {"leg": "feeder"}]), "feeder")
    assert stats.kstest(hours, law.cdf).pvalue > 0.001


def test_the_exponential_has_the_likeliest_rate_for_three_states():
    states = late(14, 0.2) | {"disrupted_hours": 30, "disrupted_prob": 0.05}
    network = feeder_network({"simulation.distribution": "shifted_exponential"}, services=[FEEDER | states])
    best = optimize.minimize_scalar(
        lambda mean: -np.log(np.diff(stats.expon(10, mean).cdf([10, 12, 22, np.inf]))) @ [0.75, 0.2, 0.05],
        bounds=(0.5, 20),
    )
    assert Uncertainty(network).travel.spread(np.array([0])).scale[0] == pytest.approx(best.x, rel=1e-4)


def test_the_narrowest_row_applies():
    rows = [
        {"leg": "feeder", "values": "1"},
        {"leg": "V", "values": "2"},
        {"origin": "B", "destination": "C", "values": "3"},
        {"mode": "rail", "values": "4"},
        {"values": "5"},
    ]
    services = [
        FEEDER | {"vehicle": "V@week1"},
        TIGHT | {"vehicle": "V@week1"},
        TIGHT | {"id": "pair"},
        FEEDER | {"id": "mode"},
    ]
    network = feeder_network(services=services, distributions=[row | {"distribution": "empirical"} for row in rows])
    assert drawn_hours(network, "feeder", "tight", "pair", "mode", "AB", runs=1)[:, 0].tolist() == [11, 12, 13, 14, 11]


def test_a_mode_covers_lanes_and_each_order_has_its_own_truck():
    terminals = [{"id": name, "lat": 50, "lon": place} for place, name in enumerate("ABC")]
    settings = {"delay.truck": {"congested_factor": 2, "congested_prob": 0.3}}
    network = network_of(settings, terminals=terminals, orders=[order(), order("O2")])
    first, second = (drawn_hours(network, "road:A:C", order=index)[0] for index in (0, 1))
    assert first.max() == 2 * first.min()
    assert (first > first.min()).mean() == pytest.approx(0.3, abs=0.01)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.02


@pytest.mark.parametrize("distribution", ["three_point", "shifted_exponential"])
def test_sampled_correlations_are_those_asked_for_and_legs_keep_their_distributions(distribution):
    traits = list(itertools.product(["Rhine", "Danube"], ["rail", "barge"], [0, 30]))
    services = [
        service(f"S{number}", "A", "B", depart, 10, mode=mode, corridor=corridor, **late(14, 0.2))
        for number, (corridor, mode, depart) in enumerate([*traits, traits[0]])
    ]
    asked, names = {"corridor": 0.4, "mode": 0.2, "day": 0.1}, [row["id"] for row in services]
    together, apart = (
        drawn_hours(feeder_network({"simulation.distribution": distribution} | more, services=services), *names)
        for more in ({"correlation": asked}, {})
    )
    same = np.array([[[x == y for x, y in zip(a, b, strict=True)] for a in [*traits, traits[0]]] for b in traits])
    wanted = same @ list(asked.values()) + 0.3 * np.eye(8, 9)
    assert stats.spearmanr(together.T).statistic[:8] == pytest.approx(wanted, abs=0.025)
    assert np.corrcoef(together)[:8] == pytest.approx(wanted, abs=0.035)
    assert np.corrcoef(apart) == pytest.approx(np.eye(9), abs=0.025)
    assert min(stats.ks_2samp(a, b).pvalue for a, b in zip(together, apart, strict=True)) > 0.001


def test_cancellation_is_a_miss_with_its_own_chance():
    scores = replay(feeder_network({"delay.rail.cancel_prob": 0.1}, services=[FEEDER | {"cancel_prob": 0}, TIGHT]))
    assert scores.scores[0].exact_miss_probability == 0.1 == pytest.approx(scores.scores[0].miss_probability, abs=0.03)
    assert [(c.to_leg, c.cause, c.buffer_hours) for c in scores.connections] == [("tight", "cancelled", None)]


@pytest.mark.parametrize(
    ("disruption", "cause"),
    [
        ({"event": "capacity", "value": 0.5, "mode": "rail", "start": 11}, "no slot"),
        ({"event": "cancel", "terminal": "C", "start": 11}, "cancelled"),
        ({"event": "delay", "value": 3, "start": 0}, "late leg"),
        ({"event": "close", "terminal": "B", "start": 9}, "closed terminal"),
    ],
)
def test_a_disruption_strikes_with_its_probability_and_only_while_it_lasts(disruption, cause):
    row = disruption | {"id": "trouble", "probability": 0.3, "hours": 4}
    (connection,) = replay(feeder_network(services=[FEEDER, TIGHT], disruptions=[row])).connections
    assert (connection.to_leg, connection.cause) == ("tight", cause)
    assert connection.miss_probability == pytest.approx(0.3, abs=0.045)
    assert not replay(feeder_network(services=[FEEDER, TIGHT], disruptions=[row | {"start": 13}])).connections


def test_demand_is_triangular_and_extra_containers_take_the_free_slots():
    network = feeder_network(services=[FEEDER, TIGHT], orders=[order(containers_min=2, containers_max=12)])
    law = stats.triang(0.3, 2, 10)
    counts = SampledScenarios(Uncertainty(network), "test", range(40_000)).containers(np.array([0]))[:, 0]
    assert np.bincount(counts)[2:] / counts.size == pytest.approx(np.diff(law.cdf(np.arange(1.5, 13))), abs=0.006)
    (connection,) = replay(network).connections
    assert (connection.to_leg, connection.cause) == ("tight", "no slot")
    assert connection.miss_probability == pytest.approx(law.sf(8.5), abs=0.04)


def test_fewer_containers_free_slots_for_others_but_extra_ones_never_take_a_booked_slot():
    def misses(fewest):
        orders = [order(containers_max=9), order("O2", containers=3, containers_min=fewest)]
        network = feeder_network(services=[FEEDER, TIGHT], orders=orders)
        return [score.miss_probability for score in replay(network, O1="feeder tight", O2="feeder tight").scores]

    (crowded, booked), (relieved, _) = misses(3), misses(0)
    assert booked == 0 < relieved < crowded - 0.1


def test_a_late_release_can_miss_the_first_service():
    scores = replay(
        feeder_network(services=[FEEDER, TIGHT], orders=[order(late_release_hours=2, late_release_prob=0.25)])
    )
    assert scores.scores[0].exact_miss_probability == 0.25
    assert [(c.from_leg, c.cause, c.buffer_hours) for c in scores.connections] == [(None, "late release", 2)]


def with_cranes(count, lift_hours):
    return [{"id": "A"}, {"id": "B", "cranes": count, "lift_hours": lift_hours}, {"id": "C"}]


@pytest.mark.parametrize(("cranes", "missed"), [(1, [0, 1]), (2, [0, 0])])
def test_a_queue_causes_a_miss_and_names_the_bottleneck(cranes, missed):
    tables = {"terminals": with_cranes(cranes, 0.2), "orders": [order(containers=4), order("O2", containers=4)]}
    scores = replay(feeder_network(FEW, services=[FEEDER, TIGHT], **tables), O1="feeder tight", O2="feeder tight")
    (queue,) = scores.queues
    assert [score.miss_probability for score in scores.scores] == missed
    assert (queue.terminal, queue.misses_per_run) == ("B", missed[1])
    assert queue.mean_wait_hours == pytest.approx(missed[1] * 1.6 / 2)
    assert [connection.cause for connection in scores.connections] == ["queue"] * missed[1]


def test_the_wait_for_a_crane_is_that_of_pollaczek_and_khinchine():
    """Trucks that arrive at uniform times make a Poisson stream; their loads of 1 to 3 set the service time."""
    rng, count, hours = random.Random(1), 900, 1500
    orders = [order(f"O{number}", containers=rng.choice([1, 2, 3])) for number in range(count)]
    spread = [{"leg": "AB", "distribution": "uniform", "scale": hours}]
    network = feeder_network(
        {"simulation.runs": 20}, terminals=with_cranes(1, 0.25), orders=orders, distributions=spread
    )
    plan = plan_of(network, **{row["id"]: "AB BC" for row in orders})
    (queue,) = Replayer(network).score(plan, "score", {}, Control()).queues
    work, rate = 0.5 * network.containers, count / hours
    assert queue.mean_wait_hours == pytest.approx(rate * (work**2).mean() / (2 * (1 - rate * work.mean())), rel=0.06)
    assert math.isclose(queue.mean_wait_hours_low, queue.mean_wait_hours_high, rel_tol=0.15)


@pytest.mark.parametrize(("splittable", "by_train"), [(True, 3), (False, 0)])
def test_rebooked_cargo_takes_only_the_slots_that_are_free(splittable, by_train):
    services = [FEEDER | late(14, 1), TIGHT, service("safe", "B", "C", 36, 10, capacity=7)]
    orders = [order(splittable=splittable), order("O2", "B", containers=4)]
    network = feeder_network(FEW | {"recourse.policy": "rebook"}, services=services, orders=orders)
    first, second = replay(network, O1="feeder tight", O2="safe").scores
    onward = by_train * (100 + 3.5) + (5 - by_train) * (500 + 21)
    assert first.expected_cost == pytest.approx(5 * (100 + 3.5 + 40) + onward + (46 if by_train else 21))
    assert second.miss_probability == 0


def test_rebooking_takes_the_truck_where_waiting_costs_more():
    tables = {"services": [FEEDER | late(14, 1), TIGHT, service("safe", "B", "C", 36, 10)]}
    tables["orders"] = [order(due=25, late_penalty=1000)]
    rebooked, trucked = (replay(feeder_network(FEW | {"recourse.policy": p}, **tables)) for p in ("rebook", "truck"))
    assert rebooked.replications == trucked.replications


def test_rebooking_finds_a_way_over_several_services_and_a_last_truck():
    onward = [service("x", "B", "A", 16, 2, cost=5), service("y", "A", "D", 20, 2, cost=5)]
    roads = [road("B", "C", 6, 4000), road("A", "C", 6, 4000), road("D", "C", 1, 40)]
    network = feeder_network(
        FEW | {"recourse.policy": "rebook"}, services=[FEEDER | late(14, 1), TIGHT, *onward], roads=roads
    )
    assert replay(network).expected_cost == pytest.approx(5 * (100 + 5 + 5 + 50 + 80 + 450 * 0.07) + 24)


def test_features_that_touch_nothing_change_nothing():
    idle = [{"id": "elsewhere", "event": "cancel", "mode": "barge", "probability": 0.5, "hours": 99}]
    orders = [order(containers_min=5, containers_max=5, late_release_hours=3, late_release_prob=0)]
    assert replay(feeder_network({"correlation.day": 0}, disruptions=idle, orders=orders)) == replay(feeder_network())


@pytest.mark.parametrize(
    ("table", "row", "column"),
    [
        ("distributions", {"mode": "rail", "distribution": "gamma", "scale": 1}, "shape"),
        ("distributions", {"mode": "rail", "distribution": "empirical", "values": "1 two"}, "values"),
        ("distributions", {"distribution": "empirical", "values": "1 2", "probabilities": "0.5 0.2"}, "probabilities"),
        ("distributions", {"origin": "A", "distribution": "uniform", "scale": 1}, "destination"),
        ("disruptions", {"id": "x", "event": "close", "probability": 0.1, "hours": 3}, "terminal"),
        ("disruptions", {"id": "x", "event": "capacity", "probability": 0.1, "hours": 3, "value": 40}, "value"),
        ("orders", order(late_release_prob=0.1), "late_release_hours"),
    ],
)
def test_a_faulty_row_is_refused_by_its_column(table, row, column):
    with pytest.raises(InputError) as caught:
        feeder_network(**{table: [row]})
    assert [problem.column for problem in caught.value.problems] == [column]


def test_correlations_cannot_add_up_to_more_than_one():
    with pytest.raises(InputError, match="add up to more than 1"):
        feeder_network({"correlation": {"mode": 0.6, "day": 0.6}})


def test_inputs_that_have_no_effect_are_warned_of():
    rows = [{"leg": "fedeer", "values": "1"}, {"mode": "rail", "values": "2"}]
    case = feeder_network(
        terminals=with_cranes(1, 0),
        distributions=[row | {"distribution": "empirical"} for row in rows],
        disruptions=[{"id": "ice", "event": "cancel", "mode": "barge", "probability": 0.1, "hours": 3}],
    ).case
    expected = ["did you mean 'feeder'?", "delay columns of 'feeder'", "'ice' has no effect", "cranes cause no queue"]
    assert all(words in warning for words, warning in zip(expected, case.warnings(), strict=True))
    assert not list(feeder_network().case.warnings())

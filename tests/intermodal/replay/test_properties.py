"""What must hold for every case and plan."""

import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Plan, planned_cost, timetable
from freightloop.scenarios.intermodal.hazards import Hazards
from freightloop.scenarios.intermodal.scenarios import CANCELLED, Calm, Scenarios
from freightloop.sim.intermodal import Replayer
from freightloop.sim.intermodal.diary import Diary
from freightloop.sim.intermodal.engines import batches
from freightloop.sim.intermodal.layout import Layout
from freightloop.sim.intermodal.outcome import Outcome
from freightloop.sim.intermodal.roads import Roads
from freightloop.sim.intermodal.simpy_engine import Run
from freightloop.sim.intermodal.simpy_state import Draws, Facts
from tests.intermodal.replay.plans import random_network, random_plan, replanned, scored

IN_ARRAYS = ["windows", "cancel", "demand", "release", "disruptions", "early", "correlation", "chains"]
seeds = st.integers(0, 10_000)


def some(*features):
    return st.tuples(*(st.sampled_from([(feature,), ()]) for feature in features)).map(lambda parts: sum(parts, ()))


def score(network, plan):
    return Replayer(network).score(plan, "score", {}, Control())


def laid_out(network, plan):
    return Layout(Hazards(network), Roads(network), list(plan.by_order.values()), plan.departures, alone=False)


@given(seeds, some(*IN_ARRAYS), st.sampled_from([None, 4.5, 9]))
def test_arrays_equal_simpy_run_for_run(seed, features, now):
    networks = [random_network(seed, features, {"simulation.engine": engine}) for engine in ("array", "simpy")]
    plan = random_plan(networks[0], seed)
    by_array, by_simpy = (score(*replanned(network, plan, now)) for network in networks)
    assert by_simpy.engine == "simpy"
    assert replace(by_simpy, engine="array") == by_array


@given(
    seeds, some("windows", "rebook", "few roads"), st.sampled_from(["auto", "simpy"]), st.sampled_from([None, 4.5, 9])
)
def test_without_delays_the_planned_cost_comes_out_exactly(seed, features, engine, now):
    network = random_network(seed, ("calm", *features), {"simulation.engine": engine, "simulation.runs": 3})
    network, plan = replanned(network, random_plan(network, seed), now)
    scores = scored(network, plan)
    for shipments, row in zip(plan.by_order.values(), scores.scores, strict=True):
        assert row.expected_cost == row.exact_expected_cost or row.exact_expected_cost is None
        assert row.expected_cost == planned_cost(network, shipments, plan.departures).total
        assert (row.miss_probability, row.reliable) == (0, True)
    assert scores.expected_cost == scores.tail_cost == pytest.approx(sum(row.planned_cost for row in scores.scores))


@given(seeds, some(*IN_ARRAYS[:-1], "rebook"), st.sampled_from([None, 6]))
def test_the_arrays_that_judge_find_the_same_queues_as_simpy_and_the_same_misses_under_rebooking(seed, features, now):
    network = random_network(seed, features if "rebook" in features else (*features, "cranes"))
    layout = laid_out(*replanned(network, random_plan(network, seed), now))
    ((_, by_array),), ((_, by_simpy),) = (batches(layout, e, "test", range(60), Control()) for e in ("array", "simpy"))
    assert (by_array.fate == by_simpy.fate).all()
    if "rebook" not in features:
        assert by_array.arrival == pytest.approx(by_simpy.arrival)
        assert by_array.transport == pytest.approx(by_simpy.transport)


class EveryCase(Calm):
    """Each combination of the states of an order's legs and release, read from the rows of the case."""

    def __init__(self, layout):
        super().__init__(layout.hazards)
        network, row = layout.network, layout.network.orders[layout.order_ids[0]]
        states = {"release": [(0, 1 - row.late_release_prob), (row.late_release_hours, row.late_release_prob)]}
        for leg in layout.draw_legs.tolist():
            own = network.listed[leg]
            slow = [(own.congested_hours, own.congested_prob), (own.disrupted_hours, own.disrupted_prob)]
            states[leg] = [(own.hours, 1 - own.congested_prob - own.disrupted_prob), *slow]
            if network.is_service(leg):
                states["slots", leg] = [(1, 1 - (own.cancel_prob or 0)), (CANCELLED, own.cancel_prob)]
        states = {key: [state for state in options if state[1]] for key, options in states.items()}
        assume(math.prod(map(len, states.values())) <= 600)
        cases = np.array(list(itertools.product(*states.values())), dtype=float)
        self.drawn = dict(zip(states, cases[:, :, 0].T, strict=True))
        self.chances, self.runs = cases[:, :, 1].prod(axis=1), range(len(cases))

    def _columns(self, keys):
        return np.array([self.drawn[key] for key in keys]).reshape(len(keys), len(self.runs)).T

    def hours(self, legs, orders):
        return self._columns(legs.tolist())

    def slot_shares(self, services):
        return self._columns([("slots", leg) for leg in services.tolist()])

    def release(self, orders):
        return super().release(orders) + self.drawn["release"][:, None]


@given(seeds, some("windows", "cancel", "release", "chains"))
def test_exact_values_equal_simpy_over_every_combination_of_delays(seed, features):
    network = random_network(seed, features)
    orders = list(random_plan(network, seed).by_order.values())
    assume(orders)
    shipments = orders[seed % len(orders)]
    appraisal = Replayer(network).appraise([shipments])
    assume(appraisal.exact[0])
    layout = laid_out(network, Plan(shipments, timetable(network, shipments)))
    facts, cases = Facts(layout), EveryCase(layout)
    draws, outcome = Draws(facts, cases), Outcome.blank(len(cases.runs), 1, layout.legs.size)
    for run in cases.runs:
        draws.turn_to(run)
        Run(facts, draws).play(outcome, run)
    order, arrival = shipments[0].order, outcome.arrival[:, 0]
    time = [network.time_cost(order, moment) for moment in arrival]
    seen = (outcome.fate[:, 0] > 0, arrival <= network.due[order] + 1e-6, outcome.transport[:, 0], time)
    expected = [cases.chances @ values for values in (*seen, 0.07 * outcome.co2_kg[:, 0])]
    assert [column[0] for column in appraisal[:5]] == pytest.approx(expected, abs=1e-8)


@given(
    seeds, some(*IN_ARRAYS, "rebook", "cranes"), st.sampled_from(["three_point", "uniform"]), st.sampled_from([None, 6])
)
def test_whatever_is_called_exact_agrees_with_the_sample(seed, features, distribution, now):
    runs = 200 if {"rebook", "cranes"} & set(features) else 20_000
    features = [
        feature for feature in features if seed % 3 == 0 or feature not in ("disruptions", "correlation", "early")
    ]
    network = random_network(seed, features, {"simulation.runs": runs, "simulation.distribution": distribution})
    for row in score(*replanned(network, random_plan(network, seed), now)).scores:
        for name in ("miss_probability", "on_time_probability"):
            if (exact := getattr(row, f"exact_{name}")) is not None:
                assert abs(getattr(row, name) - exact) <= 5 * math.sqrt(exact * (1 - exact) / runs) + 1e-9
        if row.exact_expected_cost is not None and runs > 200:
            assert (
                abs(row.expected_cost - row.exact_expected_cost)
                <= 2.5 * (row.expected_cost_high - row.expected_cost) + 1e-5
            )


class Census(Diary):
    """Counts containers as they move."""

    def __init__(self, facts, draws):
        super().__init__(facts, draws)
        self.carried, self.ended = Counter(), Counter()

    def travelled(self, parcel, leg, time, hours):
        self.carried[leg] += parcel.count

    def delivered(self, parcel, time):
        self.ended[parcel.order] += parcel.count


@given(seeds, some("windows", "cancel", "release", "cranes", "few roads", "rebook"))
def test_no_container_is_lost_or_duplicated_and_no_service_overfilled(seed, features):
    network = random_network(seed, ("demand", "disruptions", *features))
    layout = laid_out(network, random_plan(network, seed))
    facts, scenarios = Facts(layout), Scenarios(layout.hazards, "census", range(25))
    draws = Draws(facts, scenarios)
    slots = network.capacity * np.maximum(scenarios.slot_shares(np.arange(network.service_count)), 0)
    for run, turned_up in enumerate(scenarios.containers(layout.order_ids)):
        draws.turn_to(run)
        census = Census(facts, draws)
        Run(facts, draws, census).play(Outcome.blank(1, turned_up.size, layout.legs.size, len(facts.cranes)), 0)
        assert [census.ended[order] for order in range(turned_up.size)] == turned_up.tolist()
        assert all(census.carried[leg] <= slots[run, leg] + 1e-9 for leg in range(network.service_count))


@given(seeds, some(*IN_ARRAYS, "cranes"))
def test_judging_one_order_gives_the_verdict_that_it_has_in_the_whole_plan(seed, features):
    network = random_network(seed, features, {"simulation.runs": 10})
    plan, replayer = random_plan(network, seed), Replayer(network)
    for order, verdict in replayer.judge(plan, "judge", Control()).items():
        (alone,) = replayer.judge(plan, "judge", Control(), orders=[order]).values()
        assert alone[:2] == verdict[:2]
        assert alone[2:6] == pytest.approx(verdict[2:6])


@given(seeds, some(*IN_ARRAYS))
def test_a_sampled_appraisal_is_the_replay_of_that_order_alone(seed, features):
    network = random_network(seed, features)
    options = list(random_plan(network, seed).by_order.values())
    appraisals = Replayer(network).appraise(options, sample=("score", 60))
    for index, shipments in enumerate(options):
        (row,) = score(network, Plan(shipments, timetable(network, shipments))).scores
        miss, on_time, *costs = (column[index] for column in appraisals[:5])
        assert (miss, on_time, sum(costs)) == pytest.approx(
            (row.miss_probability, row.on_time_probability, row.expected_cost)
        )


@given(seeds, some(*IN_ARRAYS, "rebook", "cranes"))
def test_results_do_not_depend_on_the_order_of_rows(seed, features):
    network = random_network(seed, features, {"simulation.runs": 10})
    tables = ("terminals", "services", "roads", "orders", "disruptions")
    reversed_rows = Network(replace(network.case, **{name: getattr(network.case, name)[::-1] for name in tables}))
    plan = random_plan(network, seed)
    assert score(reversed_rows, plan).replications == score(network, plan).replications

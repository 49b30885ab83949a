"""What must hold for every case and plan."""

import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from freightloop.model.control import Control
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Plan, planned_cost, timetable
from freightloop.scenarios.intermodal.sampling import CANCELLED
from freightloop.scenarios.intermodal.scenarios import SampledScenarios, ScenarioBatch
from freightloop.scenarios.intermodal.uncertainty import Uncertainty
from freightloop.sim.intermodal import Replayer
from freightloop.sim.intermodal.arrays import ArrayEngine
from freightloop.sim.intermodal.engines import by_simpy
from freightloop.sim.intermodal.expanded_layout import ExpandedLayout
from freightloop.sim.intermodal.layout import PlanLayout
from freightloop.sim.intermodal.outcome import CUT_OFF, LATE, ReplayOutcome
from freightloop.sim.intermodal.roads import Roads
from freightloop.sim.intermodal.simpy_engine import SimpyRun
from freightloop.sim.intermodal.simpy_state import Draws, PlanData
from freightloop.sim.intermodal.trace_log import TraceLog
from tests.intermodal.replay.plans import random_network, random_plan, replanned, scored
from tests.support import examples

CARGO_RULES = ["boxes", "sorts", "cutoffs", "gates", "rates", "restrictions"]
RANDOM_INPUTS = ["windows", "cancel", "demand", "release", "disruptions", "early", "correlation"]
BY_TRUCK = [*RANDOM_INPUTS, *CARGO_RULES[:-1], "chains"]  # stranded cargo always finds a road
EVERYTHING = [*RANDOM_INPUTS, *CARGO_RULES, "chains", "few roads", "coordinates", "cranes", "rebook", "long timetable"]
seeds = st.integers(0, 10_000)


def some(*features):
    return st.tuples(*(st.sampled_from([(feature,), ()]) for feature in features)).map(lambda parts: sum(parts, ()))


def score(network, plan):
    return Replayer(network).score(plan, "score", {}, Control())


def laid_out(network, plan):
    return PlanLayout(Uncertainty(network), Roads(network), list(plan.by_order.values()), plan.departures, alone=False)


def assert_same_runs(found, defined):
    late = (defined.cause >= LATE) & (defined.cause <= CUT_OFF)
    for name, own, other in zip(ReplayOutcome._fields, found, defined, strict=True):
        where = late if name in ("too_late", "gate_hours") else ...
        np.testing.assert_allclose(own[where], other[where], rtol=0, atol=1e-7, err_msg=name)


@settings(max_examples=examples(100))
@given(seeds, some(*EVERYTHING), st.sampled_from([None, None, 4.5, 9]))
def test_arrays_equal_simpy_run_for_run(seed, features, now):
    network = random_network(seed, features)
    layout = laid_out(*replanned(network, random_plan(network, seed), now))
    by_array = ArrayEngine(layout).replay(SampledScenarios(layout.uncertainty, "test", range(25)))
    layout.roads.lower_bounds = np.zeros_like(layout.roads.lower_bounds)  # SimPy searches without their help
    ((_, defined),) = by_simpy(layout, "test", range(25), Control())
    assert_same_runs(by_array, defined)


@pytest.mark.parametrize("seed", range(4))
def test_both_engines_give_the_same_scores(seed):
    features = set(EVERYTHING) - {"few roads"}
    networks = [random_network(seed, features, {"simulation.engine": engine}) for engine in ("array", "simpy")]
    plan = random_plan(networks[0], seed)
    by_array, defined = (score(network, plan) for network in networks)
    assert (by_array.engine, defined.engine) == ("array", "simpy")
    assert replace(defined, engine="array") == by_array


@pytest.mark.parametrize("seed", range(4))
def test_tables_that_prove_too_small_are_made_larger(seed):
    network = random_network(seed, set(EVERYTHING) - {"few roads"})
    layout = laid_out(network, random_plan(network, seed))
    scenarios = SampledScenarios(layout.uncertainty, "test", range(25))
    cramped = ArrayEngine(layout)
    cramped._spare = 1
    assert_same_runs(cramped.replay(scenarios), ArrayEngine(layout).replay(scenarios))


@given(
    seeds,
    some("windows", "rebook", "few roads", *CARGO_RULES),
    st.sampled_from(["auto", "simpy"]),
    st.sampled_from([None, 4.5, 9]),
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


class EveryCase(ScenarioBatch):
    """Each combination of the states of an order's legs and release, read from the rows of the case."""

    def __init__(self, layout):
        super().__init__(layout.uncertainty, range(0))
        network, row = layout.network, layout.network.orders[layout.order_ids[0]]
        states = {"release": [(0, 1 - row.late_release_prob), (row.late_release_hours, row.late_release_prob)]}
        for leg in ExpandedLayout(layout).draw_legs.tolist():
            own = network.legs.listed[leg]
            slow = [(own.congested_hours, own.congested_prob), (own.disrupted_hours, own.disrupted_prob)]
            states[leg] = [(own.hours, 1 - own.congested_prob - own.disrupted_prob), *slow]
            if network.is_service(leg):
                states["slots", leg] = [(1, 1 - (own.cancel_prob or 0)), (CANCELLED, own.cancel_prob)]
        states = {key: [state for state in options if state[1]] for key, options in states.items()}
        assume(math.prod(map(len, states.values())) <= 600)
        cases = np.array(list(itertools.product(*states.values())), dtype=float)
        self.drawn = dict(zip(states, cases[:, :, 0].T, strict=True))
        self.probabilities, self.runs = cases[:, :, 1].prod(axis=1), range(len(cases))

    def _columns(self, keys):
        return (
            np.array([self.drawn.get(key, np.ones(len(self.runs))) for key in keys])
            .reshape(len(keys), len(self.runs))
            .T
        )

    def hours(self, legs, orders):
        return self._columns(legs.tolist())

    def capacity_shares(self, services):
        return self._columns([("slots", leg) for leg in services.tolist()])

    def release(self, orders):
        return super().release(orders) + self.drawn["release"][:, None]


@given(seeds, some("windows", "cancel", "release", "chains", *CARGO_RULES))
def test_exact_values_equal_simpy_over_every_combination_of_delays(seed, features):
    network = random_network(seed, features)
    orders = list(random_plan(network, seed).by_order.values())
    assume(orders)
    shipments = orders[seed % len(orders)]
    appraisal = Replayer(network).appraise([shipments])
    assume(appraisal.exact[0])
    layout = laid_out(network, Plan(shipments, timetable(network, shipments)))
    data, cases = PlanData(layout), EveryCase(layout)
    draws, outcome = Draws(data, cases), ReplayOutcome.blank(len(cases.runs), 1, layout.legs.size)
    for run in cases.runs:
        draws.select_run(run)
        SimpyRun(data, draws).simulate(outcome, run)
    order, arrival = shipments[0].order, outcome.arrival[:, 0]
    seen = (outcome.fate[:, 0] > 0, arrival <= network.due[order] + 1e-6, outcome.transport[:, 0], outcome.time[:, 0])
    expected = [cases.probabilities @ values for values in (*seen, 0.07 * outcome.co2_kg[:, 0])]
    assert [column[0] for column in appraisal[:5]] == pytest.approx(expected, abs=1e-8)


@given(seeds, some(*EVERYTHING), st.sampled_from(["three_point", "uniform"]), st.sampled_from([None, 6]))
def test_whatever_is_called_exact_agrees_with_the_sample(seed, features, distribution, now):
    runs = 8000
    features = [
        feature for feature in features if seed % 3 == 0 or feature not in ("disruptions", "correlation", "early")
    ]
    network = random_network(seed, features, {"simulation.runs": runs, "simulation.distribution": distribution})
    for row in score(*replanned(network, random_plan(network, seed), now)).scores:
        for name in ("miss_probability", "on_time_probability"):
            if (exact := getattr(row, f"exact_{name}")) is not None:
                assert abs(getattr(row, name) - exact) <= 5 * math.sqrt(exact * (1 - exact) / runs) + 1e-9
        if row.exact_expected_cost is not None:
            assert (
                abs(row.expected_cost - row.exact_expected_cost)
                <= 2.5 * (row.expected_cost_high - row.expected_cost) + 1e-5
            )


class Census(TraceLog):
    """Counts containers as they move, and checks what they are put on."""

    def __init__(self, data, draws):
        super().__init__(data, draws)
        self.network = data.network
        self.carried = np.zeros_like(self.network.free)
        self.ended = Counter()

    def sailed(self, parcel, service, time):
        self.carried[service] += parcel.count * self.network.use[parcel.part]
        if parcel.step is None:
            assert rules.may_take(parcel.cargo, self.network.legs[service])

    def drove(self, parcel, lane, ready, leaves, at_gate, arrives):
        leg = self.network.legs[lane]
        assert parcel.step is not None or rules.accepts(leg, parcel.cargo)
        assert self.network.gate_opens(leg.origin, leaves) == pytest.approx(leaves)
        assert self.network.gate_opens(leg.destination, arrives) == pytest.approx(arrives)

    def delivered(self, parcel, time):
        self.ended[parcel.order] += parcel.count


@given(seeds, some(*EVERYTHING))
def test_no_container_is_lost_or_duplicated_and_no_limit_exceeded_in_any_run(seed, features):
    network = random_network(seed, ("demand", "disruptions", "boxes", *features))
    layout = laid_out(network, random_plan(network, seed))
    data, scenarios = PlanData(layout), SampledScenarios(layout.uncertainty, "census", range(25))
    draws = Draws(data, scenarios)
    shares = scenarios.capacity_shares(np.arange(network.service_count))
    for run, turned_up in enumerate(scenarios.containers(layout.order_ids)):
        draws.select_run(run)
        census = Census(data, draws)
        SimpyRun(data, draws, census).simulate(
            ReplayOutcome.blank(1, turned_up.size, layout.legs.size, len(data.cranes)), 0
        )
        assert [census.ended[order] for order in range(turned_up.size)] == turned_up.tolist()
        assert (census.carried <= np.minimum(network.free, 1e9) * np.maximum(shares[run], 0)[:, None] + 1e-6).all()


@given(seeds, some(*EVERYTHING))
def test_judging_one_order_gives_the_verdict_that_it_has_in_the_whole_plan(seed, features):
    network = random_network(seed, features, {"simulation.runs": 10})
    plan, replayer = random_plan(network, seed), Replayer(network)
    for order, verdict in replayer.judge(plan, "judge", Control()).items():
        (alone,) = replayer.judge(plan, "judge", Control(), orders=[order]).values()
        assert alone[:2] == verdict[:2]
        assert alone[2:6] == pytest.approx(verdict[2:6])


@given(seeds, some(*BY_TRUCK))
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


@given(seeds, some(*RANDOM_INPUTS, *CARGO_RULES[:-1], "cranes"), st.sampled_from([None, 6]))
def test_an_order_appraised_within_its_plan_has_its_value_in_the_replay(seed, features, now):
    network = random_network(seed, features)
    network, plan = replanned(network, random_plan(network, seed), now)
    found = Replayer(network).appraise_within(plan, list(plan.by_order.values()), "score", 60, Control())
    rows = score(network, plan).scores
    assert found.miss_probability.tolist() == [row.miss_probability for row in rows]
    assert found.transport + found.time + found.co2 == pytest.approx([row.expected_cost for row in rows])
    assert Replayer(network).appraise_plan(plan, "score", 60, Control()).time == pytest.approx(found.time)


@given(seeds, some(*EVERYTHING))
def test_results_do_not_depend_on_the_order_of_rows(seed, features):
    network = random_network(seed, features, {"simulation.runs": 10})
    tables = ("terminals", "services", "roads", "orders", "disruptions")
    reversed_rows = Network(replace(network.case, **{name: getattr(network.case, name)[::-1] for name in tables}))
    plan = random_plan(network, seed)
    assert score(reversed_rows, plan).replications == score(network, plan).replications

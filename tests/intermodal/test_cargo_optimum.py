"""Real containers: the optimizers against brute force. Every plan here also passes the checker."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import freightloop
from freightloop.opt.intermodal import route_planner
from tests.intermodal.cargo_cases import CargoBruteForce, cargo_case
from tests.intermodal.planning_cases import seeds
from tests.support import examples, shared


def unserved_containers(result):
    unserved = {row.order for row in result.unserved}
    return sum(row.containers for row in result.case.orders if row.id in unserved)


@settings(max_examples=examples(120))
@given(seeds)
def test_both_formulations_find_the_brute_force_optimum(seed):
    case = cargo_case(seed)
    unserved, optimum = CargoBruteForce(case).optimum()
    for formulation in ("routes", "arcs"):
        result = freightloop.plan(case, "deterministic", settings={"solver.formulation": formulation})
        assert (unserved_containers(result), result.objective or 0) == (unserved, pytest.approx(optimum, abs=1e-4))
        assert (result.status == "optimal") == (not unserved)


@settings(max_examples=examples(60))
@given(seeds)
def test_without_the_milp_the_bound_and_the_plan_enclose_the_optimum(seed):
    case = cargo_case(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(route_planner, "_PROOF_ORDERS", 0)
        patch.setattr(route_planner, "_MILP_ONLY_ROUTES", 0)
        result = freightloop.plan(case, "deterministic")
    unserved, optimum = CargoBruteForce(case).optimum()
    assert (unserved_containers(result), (result.objective or 0) + 1e-4) >= (unserved, optimum)
    assert result.bound is None or result.bound <= optimum + 1e-4


@settings(max_examples=examples(40))
@given(seeds, st.sampled_from(["loop", "saa", "expected"]))
def test_every_method_keeps_the_rules_and_never_beats_the_optimum_on_paper(seed, method):
    case = cargo_case(seed, delays=True, settings={"simulation.runs": 100, "saa.samples": 2, "saa.test_scenarios": 100})
    result = freightloop.plan(case, method)
    assert (unserved_containers(result), (result.objective or 0) + 1e-4) >= CargoBruteForce(case).optimum()


@settings(max_examples=examples(40))
@given(seeds)
def test_without_delays_the_replay_costs_what_was_planned_and_a_plan_can_be_read_back(seed):
    result = freightloop.plan(cargo_case(seed), "deterministic")
    again = freightloop.simulate(result)
    assert result.expected_cost == pytest.approx(result.planned_cost, rel=1e-9)
    assert (again.objective, again.legs) == (result.objective, result.legs)


@pytest.mark.parametrize("formulation", ["routes", "arcs"])
def test_the_listed_optimum_is_proven(formulation):
    result = freightloop.plan(shared("cases/boxes"), "deterministic", settings={"solver.formulation": formulation})
    assert (result.status, result.objective) == ("optimal", pytest.approx(68_289.49, abs=0.01))


@pytest.mark.parametrize("per_order", [0, 7])
def test_expected_prices_each_container_of_a_split_order_to_its_own_arrival(per_order):
    """Four containers fit on the train, which is 10 h late in a quarter of runs. The rest take the barge."""
    leg = {"origin": "Port", "destination": "Plant", "depart": 0}
    train = leg | {"id": "train", "mode": "rail", "hours": 10, "cost": 100, "capacity": 4}
    case = freightloop.load(
        terminals=[{"id": "Port"}, {"id": "Plant"}],
        services=[
            train | {"congested_hours": 20, "congested_prob": 0.25},
            leg | {"id": "barge", "mode": "barge", "hours": 40, "cost": 90},
        ],
        roads=[{"id": "road", "origin": "Port", "destination": "Plant", "hours": 5, "cost": 900}],
        orders=[
            {"id": "A", "origin": "Port", "destination": "Plant", "containers": 6, "release": 0}
            | {"container_holding_cost": 2, "holding_cost": per_order}
        ],
    )
    result = freightloop.plan(case)
    by_hand = 4 * (100 + 2 * 12.5) + 2 * (90 + 2 * 40) + per_order * 40
    assert (result.status, result.expected_objective) == ("optimal", pytest.approx(by_hand))

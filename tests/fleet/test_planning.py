import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

import freightloop
from freightloop.checks.fleet import check
from freightloop.model.control import Control
from freightloop.model.errors import InputError, PlanError
from freightloop.opt.fleet import master, search
from freightloop.opt.fleet.network import ConnectionNetwork
from freightloop.opt.fleet.problem import FleetProblem
from freightloop.opt.fleet.tree import Phase, SearchTree
from freightloop.runner.planning import plan_case
from tests.fleet.cases import EXAMPLE, case_and_optimum, timetable
from tests.support import document, shared

SHUTTLE = ["AB 0 1", "BA 2 3", "AB 4 5", "BA 6 7"]
EVERYTHING = "limits balance turns vehicles links"


@pytest.mark.parametrize(
    ("features", "method"),
    [
        *((features, method) for features in ("", "turns") for method in ("auto", "branch_and_price")),
        *((features, "auto") for features in ("limits", "balance", "vehicles", "links", "limits balance", EVERYTHING)),
    ],
)
def test_the_optimum_is_that_of_brute_force(features, method):
    for seed in range(16):
        case, best = case_and_optimum(seed, features)
        result = freightloop.plan(case, method)
        if best is None:
            assert result.status == "infeasible", seed
            assert "No plan keeps" in result.notes[0]
        else:
            assert (result.covered, result.objective) == pytest.approx(best), seed
            assert (result.covered_bound, result.bound, result.gap) == (result.covered, result.objective, 0), seed


def test_branching_closes_a_gap_that_the_lp_leaves():
    """Any two of three deliveries make a route, so the LP needs one and a half vehicles for them."""
    wish = {"delivery": "d1", "vehicle": "v3", "rule": "should_not", "weight": 0.1}  # makes the costs fractional
    case = timetable(["AA 0 1", "AA 2 3", "AA 4 5"], "AAA", {"fleet.max_deliveries": 2}, preferences=[wish])
    fleet = FleetProblem(case)
    tree = SearchTree(
        ConnectionNetwork(fleet, range(3), range(3)), Phase(fleet, minimizes_cost=True), {0: (0, 1), 1: (2,)}
    )
    tree.branch(Control())
    assert tree.bound == pytest.approx(1.5)
    while not tree.finished:
        tree.branch(Control())
    assert tree.bound == 2


def test_a_turn_of_exactly_the_turn_time_is_allowed():
    flights = ["AB 0 0.1", "BA 0.3 1"]
    assert freightloop.plan(timetable(flights, "AB", {"fleet.turn_hours": 0.2})).vehicles_used == 1
    assert freightloop.plan(timetable(flights, "AB", {"fleet.turn_hours": 0.2001})).vehicles_used == 2


def test_unserved_deliveries_have_their_reasons():
    result = freightloop.plan(timetable(["AB 0 1", "AB 0 2", "CA 0 1", "BA 3 9"], "A", {"fleet.max_hours": 5}))
    reasons = [row.reason for row in result.unserved]
    assert (result.status, result.covered, result.gap) == ("partial", 1, 0)
    assert "have other work" in reasons[0]
    assert reasons[1:] == ["no vehicle can be at C in time", "it takes longer than any vehicle may be under way"]


@pytest.mark.parametrize("settings", [{}, {"fleet.balance": "hours"}])
def test_a_fleet_that_can_do_nothing(settings):
    result = freightloop.plan(timetable(SHUTTLE, "A", {"fleet.max_deliveries": 0, **settings}))
    assert (result.status, result.covered, result.covered_bound) == ("partial", 0, 0)


def test_a_case_too_large_for_the_tree_is_improved_in_parts(monkeypatch):
    case = freightloop.load(EXAMPLE, settings={"fleet.max_deliveries": 5, "delay.probability": 0})
    exact = freightloop.plan(case)
    monkeypatch.setattr(search, "LARGEST_TREE", 0)
    monkeypatch.setattr(search, "_LONG_WORK", 3e5)
    monkeypatch.setattr(search, "_SHORT_WORK", 3e5)
    result = freightloop.plan(case)
    assert exact.covered - 1 <= result.covered <= exact.covered <= result.covered_bound
    assert result.bound <= exact.objective


def test_a_run_stopped_at_once_has_a_plan():
    stop = threading.Event()
    stop.set()
    result = plan_case(freightloop.load(EXAMPLE, settings={"fleet.max_hours": 5}), None, Control(stop=stop))
    assert 0 < result.covered < result.covered_bound


@pytest.mark.parametrize(
    ("routes", "tables", "rule"),
    [
        ({"v1": ["d2"]}, {}, "is at A, but d2 leaves from B"),
        ({"v1": ["d3", "d2"]}, {}, "is ready at 5"),
        ({"v1": ["d1"], "v2": ["d1"]}, {}, "carried out 2 times"),
        ({"v1": ["d1", "d2", "d3", "d4"]}, {}, "4 hours, where 3"),
        ({"v9": ["d1"]}, {}, "not in the fleet"),
        ({"v1": ["d9"]}, {}, "unknown delivery"),
        ({"v1": "d1"}, {}, "needs"),
        (
            {"v1": ["d1", "d2"]},
            {"vehicles": [{"id": "v1", "start": "A", "max_deliveries": 1}]},
            "2 deliveries, where 1",
        ),
        ({"v1": ["d1"]}, {"links": [{"delivery": "d1", "linked": "d3"}]}, "do not share"),
        ({"v1": ["d1"]}, {"preferences": [{"delivery": "d1", "vehicle": "v2", "rule": "must"}]}, "must go with"),
        ({"v1": ["d1"]}, {"preferences": [{"delivery": "d1", "vehicle": "v1", "rule": "never"}]}, "must not go"),
        ({"v1": ["d1"]}, {"preferences": [{"delivery": "d1", "next": "d2", "rule": "must"}]}, "followed by d2"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_refused(routes, tables, rule):
    plan = {"routes": [{"vehicle": vehicle, "deliveries": names} for vehicle, names in routes.items()]}
    with pytest.raises(PlanError, match=rule):
        freightloop.simulate(timetable(SHUTTLE, "AA", {"fleet.max_hours": 3}, **tables), plan)


def test_the_objective_counts_imbalance_and_unmet_wishes():
    wishes = [
        {"delivery": "d1", "vehicle": "v2", "rule": "should", "weight": 0.25},
        {"delivery": "d1", "next": "d2", "rule": "should_not", "weight": 10},
    ]
    case = timetable(SHUTTLE, "AA", {"fleet.balance": "hours"}, preferences=wishes)
    result = freightloop.simulate(case, {"routes": [{"vehicle": "v1", "deliveries": ["d1", "d2", "d3"]}]})
    assert result.objective == (3 - 2) ** 2 + (0 - 2) ** 2 + 10.25
    assert check(replace(result, objective=15))
    assert check(replace(result, unserved=()))


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        ([{"delivery": "d1"}], "either a vehicle or a next"),
        ([{"delivery": "d2", "next": "d1"}], "cannot follow"),
        ([{"delivery": "d1", "next": "d2"}, {"delivery": "d1", "next": "d4"}], "already fixes the delivery after"),
        ([{"delivery": "d1", "vehicle": "v1"}, {"delivery": "d1", "vehicle": "v2"}], "already fixes the vehicle"),
        ([{"delivery": "d1", "vehicle": "v3"}], "unknown vehicle"),
    ],
)
def test_faulty_preferences_are_explained(wishes, message):
    with pytest.raises(InputError, match=message):
        timetable(SHUTTLE, "AA", preferences=[wish | {"rule": "must"} for wish in wishes])


def test_every_command_on_the_example(cli, tmp_path):
    planned = document(cli("plan", EXAMPLE, "--method", "loop", "--runs", 100, "--json"))
    assert document(cli("show", 1, "--json")) == planned
    assert document(cli("simulate", 1, "--json"))["simulation"] == planned["simulation"]
    assert "Rounds of the loop" in cli("show", 1).stdout
    assert "departs" in cli("trace", 1).stdout
    assert cli("report", 1, "--out", "page.html").exit_code == 0
    assert "A timeline per vehicle" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(("name", "covered", "vehicles"), [("air-464", 460, 81), ("air-6102", 6101, 554)])
def test_the_optima_of_two_airline_timetables(name, covered, vehicles):
    result = freightloop.plan(shared(f"cases/{name}"))
    assert (result.covered, result.vehicles_used, result.gap) == (covered, vehicles, 0)


def test_a_generated_timetable_needs_the_vehicles_of_a_minimum_path_cover():
    """With vehicles to spare everywhere, the fewest are the deliveries less a maximum matching of the turns."""
    random = np.random.default_rng(0)
    origins, destinations = random.choice(list("ABCDE"), (2, 300))
    departs = random.integers(0, 96, 300)
    arrives = departs + random.integers(1, 8, 300)
    rows = zip(origins, destinations, departs, arrives, strict=True)
    deliveries = [f"{origin}{destination} {depart} {arrive}" for origin, destination, depart, arrive in rows]
    turns = (destinations[:, None] == origins) & (arrives[:, None] + 1 <= departs)
    matched = np.count_nonzero(maximum_bipartite_matching(sparse.csr_array(turns)) >= 0)
    result = freightloop.plan(timetable(deliveries, "".join(origins), {"fleet.turn_hours": 1}))
    assert (result.covered, result.vehicles_used, result.gap) == (300, 300 - matched, 0)


def test_pricing_that_drops_labels_proves_nothing_false(monkeypatch):
    monkeypatch.setattr(master, "_FIRST_MAX_LABELS", 1)
    monkeypatch.setattr(master, "_LARGEST_MAX_LABELS", 1)
    monkeypatch.setattr(search, "_LONG_WORK", 5e4)
    monkeypatch.setattr(search, "_SHORT_WORK", 5e4)
    for seed in range(8):
        case, (covered, objective) = case_and_optimum(seed, "limits balance")
        result = freightloop.plan(case)
        assert result.covered_bound >= covered
        assert result.bound <= objective + 1e-6

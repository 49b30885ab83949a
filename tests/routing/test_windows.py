"""Time windows and money: the evaluator, the methods and the checker."""

import math
from dataclasses import replace
from functools import reduce
from itertools import pairwise, permutations

import numpy as np
import pytest

import freightloop
from freightloop import PlanError
from freightloop.checks.routing import check
from freightloop.kinds.routing import KIND, METHODS
from freightloop.model.routing.network import build_network
from freightloop.opt.routing.compiled import TourEvaluator
from freightloop.opt.routing.strings import annealer
from tests.routing.cases import brute_force, least_duration, load, random_case, routes_of
from tests.support import shared

VAN = [{"id": "van"}]


def line(*customers, depot=(None, None), vehicles=VAN, **settings):
    """Customers A, B, ... as (x, earliest, latest), with the depot at 0."""
    rows = [("depot", 0, *depot), *((chr(65 + index), *customer) for index, customer in enumerate(customers))]
    stops = [
        {"id": name, "x": x, "y": 0, "demand": int(name != "depot"), "earliest": earliest, "latest": latest}
        for name, x, earliest, latest in rows
    ]
    return load(stops, vehicles, **settings)


@pytest.mark.parametrize("seed", range(3))
def test_segments_join_to_what_a_walk_along_the_route_finds(seed):
    case = random_case(seed, "windows", size=5)
    network = build_network(case)
    compiled = TourEvaluator(network)

    def piece(stops):
        legs = pairwise(stops)
        return reduce(
            lambda head, leg: network.link(head, *leg, network.single[leg[1]]), legs, network.single[stops[0]]
        )

    durations = []
    for tour in permutations(network.stops, 3):
        path = (0, *tour, 0)
        whole = network.segment(tour)
        assert compiled.segment(tour) == pytest.approx(whole)
        assert network.link(piece(path[:2]), path[1], path[2], piece(path[2:])) == pytest.approx(whole)
        times = [network.travel[leg] for leg in pairwise(path)]
        durations.append(least_duration(case.stops[0], [case.stops[stop] for stop in tour], times))
        assert (math.inf if whole.lateness else whole.duration) == pytest.approx(durations[-1])
    assert min(durations) < max(durations) == math.inf


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_windows_that_force_a_detour(method):
    result = freightloop.plan(line((10, None, 10), (-10, None, 10), (12, 40, 45)), method)
    assert (sorted(routes_of(result)), result.objective) == ([["A", "C"], ["B"]], 44)
    waits = next(visit for visit in result.visits if visit.stop == "C")
    assert (waits.arrival, waits.start, waits.promise, waits.on_time_probability) == (12, 40, 40, 1)


def test_a_vehicle_leaves_late_rather_than_wait():
    (route,) = freightloop.plan(line((10, 100, 110), (15, 130, 140), routing__limit=45)).routes
    assert (route.departure, route.waiting, route.duration) == (100, 15, 45)


@pytest.mark.parametrize(
    ("costs", "settings", "routes", "objective"),
    [
        ({}, {"fuel__price": 2}, 1, 2 * 24),
        ({"hour_cost": 1}, {"fuel__price": 2, "units__time": "h"}, 2, 2 * 44 + 44),
        ({"hour_cost": 60}, {"fuel__price": 2, "units__time": "min"}, 2, 2 * 44 + 44),
        ({"hour_cost": 1, "fixed_cost": 50}, {"fuel__price": 2, "units__time": "h"}, 1, 50 + 2 * 24 + 112),
    ],
)
@pytest.mark.parametrize("method", ["search", "milp"])
def test_paid_waiting_is_weighed_against_another_vehicle(method, costs, settings, routes, objective):
    result = freightloop.plan(line((10, 10, 10), (12, 100, 100), vehicles=[VAN[0] | costs], **settings), method)
    assert (len(result.routes), result.objective) == (routes, pytest.approx(objective))
    assert result.to_dict()["fuel"] == (24 if routes == 1 else 44)
    assert KIND.for_case(result.case).objective == "planned cost"


def test_costs_without_a_price_of_fuel_or_a_unit_of_time_are_pointed_out():
    with pytest.warns(UserWarning) as caught:
        line((1, None, None), vehicles=[VAN[0] | {"hour_cost": 1}])
    assert ["fuel.price" in str(w.message) or "units.time" in str(w.message) for w in caught] == [True, True]


def test_stops_out_of_reach_in_time_are_named():
    fleet = [{"id": "van", "max_distance": 70}]
    case = line((10, None, 12), (10, 95, None), (40, None, None), (1, 20, 30), depot=(5, 100), vehicles=fleet)
    result = freightloop.plan(case)
    assert result.status == "infeasible"
    assert result.notes == (
        "stop 'A' cannot be reached before 15, but its window closes at 12",
        "stop 'B' lets no vehicle return before 105, but the depot closes at 100",
        "stop 'C' is 80 there and back, but a route may be 70 long",
    )


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ({"stops": ["B", "A"]}, "reaches 'A' at 32, after its window closes at 20"),
        ({"stops": ["A", "B"], "departure": 11}, "reaches 'A' at 21"),
        ({"stops": ["A", "B"], "departure": 1}, "leaves at 1, before the depot opens at 5"),
        ({"stops": ["A", "B"], "departure": 25}, "returns at 49, after the depot closes at 45"),
        ({"stops": ["A", "B"], "departure": "soon"}, '"departure" must be a time'),
        ({"stops": ["A", "B"], "type": "bike"}, "drives 24, above its max_distance of 23"),
    ],
)
def test_a_given_plan_that_breaks_a_window_or_a_range_is_refused(route, message):
    case = line((10, None, 20), (12, 30, None), depot=(5, 45), vehicles=[*VAN, {"id": "bike", "max_distance": 23}])
    with pytest.raises(PlanError, match=message):
        freightloop.simulate(case, {"routes": [{"type": "van"} | route]})


def test_checker_finds_wrong_times_and_money():
    result = freightloop.plan(line((10, 20, 20), (12, 30, 40), fuel__price=2), "savings")
    first, second = result.visits
    for wrong, message in [
        ({"objective": 24.0}, "cost 48"),
        ({"visits": (first, replace(second, start=22.0))}, "starts at 30"),
        ({"routes": (replace(result.routes[0], waiting=0.0),)}, "waiting of 8"),
        ({"routes": (replace(result.routes[0], cost=24.0),)}, "cost of 48"),
    ]:
        assert message in " ".join(check(replace(result, **wrong)))


def sparse_roads(seed, loops, length, shortcuts):
    """Stops on a few loops from the depot and on some shortcuts. Every other link is forbidden."""
    rng = np.random.default_rng(seed)
    size = loops * length
    roads = dict.fromkeys(permutations(range(size + 1), 2), 99999)
    links = [leg for loop in (rng.permutation(size) + 1).reshape(loops, -1).tolist() for leg in pairwise((0, *loop, 0))]
    for origin, destination in [*links, *(rng.choice(size, 2, replace=False) + 1 for _ in range(shortcuts))]:
        roads[origin, destination] = roads[destination, origin] = int(rng.integers(2, 10))
    rows = [{"from": a, "to": b, "distance": length, "time": length} for (a, b), length in roads.items()]
    stops = [{"id": number, "demand": int(number > 0)} for number in range(size + 1)]
    van = {"id": "van", "capacity": length, "limit": 10 * (length + 1), "fuel_empty": 1, "fuel_per_load": 0}
    return load(stops, [van], rows)


@pytest.mark.parametrize("seed", range(3))
def test_search_finds_routes_that_are_feasible_only_as_a_whole(seed):
    tiny = sparse_roads(seed, 2, 3, 3)
    assert freightloop.plan(tiny).objective == brute_force(tiny)
    case = sparse_roads(seed, 3, 8, 12)
    assert freightloop.plan(case).objective == pytest.approx(freightloop.plan(case, "milp").objective)


@pytest.mark.parametrize("flavour", ["money", "shifts", "mixed"])
def test_insertion_beside_neighbours_is_about_as_good_as_a_full_scan(flavour, monkeypatch):
    case = random_case(1, flavour, size=40, search__effort=0.3)
    full = freightloop.plan(case).objective
    monkeypatch.setattr(annealer, "SMALL_CASE", 0)
    assert freightloop.plan(case).objective == pytest.approx(full, rel=0.02)


def test_solomon_files_reach_their_published_values():
    assert freightloop.plan(shared("data/vrptw/C101.txt"), settings={"search.effort": 0.1}).objective == pytest.approx(
        828.94, abs=0.01
    )
    case = freightloop.load(shared("data/vrptw/R101.txt"), settings={"search.effort": 0.3, "fuel.price": 1})
    costly = replace(case, vehicles=(replace(case.vehicles[0], fixed_cost=1000),))
    assert len(freightloop.plan(costly).routes) == 19  # the shortest plan has 20

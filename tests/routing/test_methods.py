"""Every method against brute force, the checker (which `plan` runs) and the lower bound."""

import math
from dataclasses import replace
from itertools import pairwise, permutations

import pytest

import freightloop
from freightloop.kinds.routing import KIND, METHODS
from freightloop.model.control import Control
from freightloop.model.routing.network import build_network
from freightloop.opt.routing import bounds, flow, partition, pricing, savings
from tests.routing.cases import FLAVOURS, brute_force, load, on_a_line, random_case, routes_of
from tests.support import shared

EXACT = ("milp", "columns")
HEURISTICS = ("savings", "modified_savings", "two_phase", "annealing", "genetic", "partition")


@pytest.mark.parametrize("flavour", FLAVOURS)
@pytest.mark.parametrize("seed", range(3))
def test_exact_methods_and_search_find_the_optimum(flavour, seed):
    case = random_case(seed, flavour)
    optimum = brute_force(case)
    for method in EXACT:
        result = freightloop.plan(case, method)
        assert (result.status, result.objective, result.gap) == ("optimal", pytest.approx(optimum), 0), method
    assert freightloop.plan(case).objective == pytest.approx(optimum)


@pytest.mark.parametrize("flavour", FLAVOURS)
@pytest.mark.parametrize("method", HEURISTICS)
def test_heuristics_serve_every_stop_and_the_bound_is_below_the_optimum(flavour, method):
    case = random_case(7, flavour)
    result, optimum = freightloop.plan(case, method), brute_force(case)
    assert len(result.visits) == 6 and not KIND.check(result)
    assert 0 < result.bound <= optimum + 1e-9 <= result.objective + 2e-9


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_bound_of_columns_holds_when_labels_forget_visits(flavour, monkeypatch):
    monkeypatch.setattr(pricing, "MEMORY", 2)
    monkeypatch.setattr(pricing, "LISTABLE", 0)
    monkeypatch.setattr("freightloop.opt.routing.columns.LISTABLE", 0)
    monkeypatch.setattr("freightloop.opt.routing.columns.STAGES", [(pricing.Effort(w, 6), 0) for w in (2, 64)])
    case = random_case(3, flavour)
    result = freightloop.plan(case, "columns")
    assert result.bound <= brute_force(case) + 1e-6 <= result.objective + 2e-6


def test_milp_on_some_arcs_claims_no_proof(monkeypatch):
    monkeypatch.setattr(flow, "MOST_ARCS", 10)
    case = random_case(1, "plain")
    result = freightloop.plan(case, "milp")
    assert (result.status, result.bound) == ("feasible", bounds.lower_bound(build_network(case)))
    assert "too large" in result.notes[0]


@pytest.mark.parametrize("method", METHODS)
def test_heavy_load_is_dropped_first(method):
    # B first: 3 x (10 + 9) + 5 x (10 + 1) + 4 x 10 = 152. A first: 4 x 19 + 5 x 18 + 3 x 10 = 196.
    stops = [
        {"id": "o", "x": 0, "y": 0},
        {"id": "A", "x": 4, "y": 0, "demand": 1},
        {"id": "B", "x": 0, "y": 3, "demand": 8},
    ]
    result = freightloop.plan(load(stops, [{"id": "van"}], fuel__empty=10, fuel__per_load=1, fuel__co2_kg=2), method)
    assert (routes_of(result), result.objective, result.co2_kg) == ([["B", "A"]], 152, 304)


@pytest.mark.parametrize("method", METHODS)
def test_a_method_that_is_stopped_at_once_returns_a_whole_plan(method):
    control = Control()
    control.stop.set()
    result = KIND.methods[method](random_case(1, "mixed", size=20), control)
    assert len(result.visits) == 20 and not KIND.check(result)


@pytest.mark.parametrize("method", METHODS)
def test_too_small_a_fleet_serves_what_it_can(method):
    case = on_a_line((1, 6), (2, 5), (3, 6), vehicles=[{"id": "van", "capacity": 10, "count": 2}])
    result = freightloop.plan(case, method)
    assert (result.status, len(result.unserved), result.bound) == ("partial", 1, None)
    assert result.notes


@pytest.mark.parametrize("method", METHODS)
def test_no_customer_and_one_customer(method):
    with pytest.warns(UserWarning, match="no stop has a demand"):
        assert freightloop.plan(on_a_line(), method).objective == 0
    result = freightloop.plan(on_a_line((4, 2), fuel__per_load=1), method)
    assert (result.status, result.objective) == ("optimal", 16)


def test_search_packs_a_tight_fleet_that_savings_cannot():
    customers = (10, 5), (11, 4), (-10, 6), (-11, 5)
    case = on_a_line(*customers, vehicles=[{"id": "van", "capacity": 10, "count": 2}])
    assert freightloop.plan(case, "savings").status == "partial"
    for method in ("search", "milp"):
        assert sorted(map(sorted, routes_of(freightloop.plan(case, method)))) == [["A", "D"], ["B", "C"]]


def test_impossible_stops_are_explained():
    result = freightloop.plan(on_a_line((1, 11), (30, 1), (2, 1), routing__limit=50, routing__service_time=2))
    assert result.status == "infeasible"
    assert result.notes == (
        "stop 'A' needs 11, but the largest vehicle carries 10",
        "stop 'B' takes 62 there and back, but a route may last 50",
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_stop_that_is_only_in_reach_by_way_of_another(method):
    stops = [{"id": "o"}, {"id": "A", "demand": 1}, {"id": "B", "demand": 1}]
    rows = [{"from": a, "to": b, "distance": d} for a, b, d in (("o", "A", 1), ("A", "B", 1), ("o", "B", 6))]
    assert freightloop.plan(load(stops, [{"id": "van", "limit": 9}], rows), method).objective == 8


@pytest.mark.parametrize("method", ["annealing", "genetic"])
@pytest.mark.parametrize("start", savings.CONSTRUCTIONS)
def test_metaheuristics_improve_on_each_start(method, start):
    case = random_case(2, "plain", size=12, routing__start=start)
    assert freightloop.plan(case, method).objective <= freightloop.plan(case, start).objective


def test_the_same_seed_gives_the_same_search():
    case = random_case(4, "mixed", size=40, search__effort=0.0025)
    first, again, other = (routes_of(freightloop.plan(case, settings={"simulation.seed": s})) for s in (1, 1, 2))
    assert first == again != other


def test_modified_savings_follows_the_formula():
    case = random_case(5, "plain", size=25)
    network, (a, b) = build_network(case), (2, 0.3)
    d, tours = network.distance, [(stop,) for stop in network.stops]

    def rank(one, two):
        q1, q2 = (network.demand[list(tour)].sum() for tour in (one, two))
        d1, link = sum(d[leg] for leg in pairwise((0, *one))), d[one[-1], two[0]]
        saved = a * (d[one[-1], 0] + d[0, two[0]] - link) + b * q2 * (d[0, two[0]] - d1 - link)
        return saved + b * q1 / d1 if saved > 0 and q1 + q2 <= 15 else -math.inf

    while rank(*(pair := max(permutations(tours, 2), key=lambda pair: rank(*pair)))) > -math.inf:
        tours = [*(tour for tour in tours if tour not in pair), pair[0] + pair[1]]
    assert sorted(map(sorted, tours)) == sorted(sorted(r.stops) for r in savings.modified_savings(network, Control()))


def test_sectors_do_not_cut_a_cluster_that_lies_due_west():
    places = (-9, 1), (-9, -1), (-8, 0), (9, 1), (9, -1)
    stops = [{"id": "o", "x": 0, "y": 0}, *({"id": n, "x": x, "y": y, "demand": 1} for n, (x, y) in enumerate(places))]
    assert sorted(savings.sectors(build_network(load(stops, [{"id": "van"}])))) == [[1, 2, 3], [4, 5]]


@pytest.mark.parametrize("seed", range(3))
def test_split_is_the_best_of_all_cuts_and_keeps_its_guarantee(seed):
    network = build_network(random_case(seed, "plain", size=9))
    tour = partition.grand_tour(network, Control())

    def best(stops):
        heads = (stops[:end] for end in range(1, len(stops) + 1))
        fuel = (
            min(network.least_cost(network.segment(w)) for w in (h, h[::-1])) + best(stops[len(h) :]) for h in heads
        )
        return min(fuel, default=0)

    fuel, radial = network.cost(partition.split(network, tour)), network.demand @ network.distance[0]
    assert fuel == pytest.approx(best(tour))
    assert fuel <= 2 * 0.3 * radial + 2 * 2 * network.segment(tour).distance + 4 * 2 * radial / 15  # with beta = 2


@pytest.mark.parametrize("seed", range(4))
def test_tour_bound_is_close_under_the_shortest_tour(seed):
    distance = build_network(random_case(seed, "plain")).distance
    shortest = min(sum(distance[leg] for leg in pairwise((0, *order, 0))) for order in permutations(range(1, 7)))
    assert 0.97 * shortest <= bounds.tour_bound(distance) <= shortest + 1e-9


@pytest.mark.parametrize(("name", "savings_value", "best_known"), [("CMT1", 584.64, 524.61), ("CMT6", 618.39, 555.43)])
def test_published_values(name, savings_value, best_known):
    path = shared(f"data/cvrp/{name}.vrp")
    assert freightloop.plan(path, "savings").objective == pytest.approx(savings_value, abs=0.01)
    assert freightloop.plan(path).objective == pytest.approx(best_known, abs=0.01)


@pytest.mark.parametrize("method", ["search", *EXACT])
def test_huge_distances_for_closed_roads_mislead_no_method(method):
    case = random_case(0, "matrix")
    closed = [replace(row, distance=1e9) if index % 5 == 0 else row for index, row in enumerate(case.distances)]
    case = replace(case, distances=tuple(closed))
    assert freightloop.plan(case, method).objective == pytest.approx(brute_force(case))


@pytest.mark.parametrize("count", [1, 3, 8, 50])
def test_near_stops_come_by_distance_and_then_by_number(count):
    places = [(0, 0), *((x % 3, x // 3 % 2) for x in range(8))]  # many ties, and stops that share a place
    stops = [{"id": number, "x": x, "y": y, "demand": number} for number, (x, y) in enumerate(places)]
    case = freightloop.load(settings={"kind": "routing"}, stops=stops, vehicles=[{"id": "van"}])
    for stop, near in enumerate(build_network(case).nearest(count).tolist()):
        ranks = sorted((other != stop, math.dist(places[stop], places[other]), other) for other in range(1, 9))
        assert near == [other for *_, other in ranks[:count]]

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import freightloop
from freightloop.checks.regulation import check
from freightloop.model.control import Control
from freightloop.model.errors import InputError
from freightloop.opt.goals import NothingFound
from freightloop.opt.regulation.milp import RegulatorMilp
from freightloop.runner.solving import plan_case
from tests.support import document, examples, shared

LINK = ("origin", "destination", "capacity", "cost", "pollution")


def network(links, units=0, sales=(("t", 10, 20),), markets=None, **regulation):
    """Links as tuples. One carrier loads at s, unless there are `markets`."""
    sold = {node: {"demand": demand, "price": price} for node, demand, price in sales}
    names = sorted({"s", *sold, *(end for link in links for end in link[:2]), *(m["node"] for m in markets or ())})
    nodes = [{"id": n} if markets else {"id": n, "source": n == "s", **sold.get(n, {})} for n in names]
    budget = min(1, units / (sum(link[2] for link in links) or 1))
    return freightloop.load(
        settings={"kind": "regulation", "regulation": {"budget": budget, "curve": [], **regulation}},
        nodes=nodes,
        links=[{"id": f"L{n}", **dict(zip(LINK, link, strict=True))} for n, link in enumerate(links)],
        **({"markets": markets} if markets else {}),
    )


def three_routes(pollution, units, **regulation):
    """The city, northern and southern routes of the book's example."""
    routes = zip((4, 6, 8), (5, 10, 16), pollution, strict=True)
    return network([("s", "t", *route) for route in routes], units, **regulation)


def trips_of(case):
    """Each outlet with each path to it that makes no loss. No other path is ever driven."""

    def paths(node, seen):
        yield node, []
        for link in case.links:
            if link.origin == node and link.destination not in seen:
                yield from ((end, [link, *rest]) for end, rest in paths(link.destination, {*seen, link.destination}))

    return [
        (carrier.outlets[end], path)
        for carrier in case.carriers.values()
        for source in carrier.sources
        for end, path in paths(source, {source})
        if end in carrier.outlets and sum(link.cost for link in path) <= carrier.outlets[end].price
    ]


def pollution_range(case, reductions):
    """Least and most pollution among the most profitable routings, by an LP over paths."""
    trips = trips_of(case)
    if not trips:
        return 0, 0
    outlets = list({outlet for outlet, _ in trips})
    rows = [[link in path for _, path in trips] for link in case.links] + [[o == p for p, _ in trips] for o in outlets]
    room = [link.capacity - cut for link, cut in zip(case.links, reductions, strict=True)] + [o.demand for o in outlets]
    loss = [sum(link.cost for link in path) - outlet.price for outlet, path in trips]
    harm = [sum(link.pollution for link in path) for _, path in trips]
    best = [*rows, loss], [*room, linprog(loss, rows, room).fun + 1e-9]
    return linprog(harm, *best).fun, lambda: -linprog([-h for h in harm], *best).fun


def assert_matches_brute_force(case):
    units = case.units(case.settings.regulation.budget)
    driven = {link.id for _, path in trips_of(case) for link in path}
    most = [int(min(link.capacity, units)) if link.id in driven else 0 for link in case.links]
    choices = itertools.product(*(range(limit + 1) for limit in most))
    least, fewest = min((round(pollution_range(case, q)[0], 5), sum(q)) for q in choices if sum(q) <= units)
    result = freightloop.plan(case)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, abs=1e-4))
    assert sum(result.reductions.values()) == fewest
    worst = pollution_range(case, [road.reduction for road in result.roads])[1]
    assert result.worst_pollution == pytest.approx(worst() if worst else 0, abs=1e-4)


@st.composite
def tiny_links(draw):
    extra = draw(st.lists(st.sampled_from(["ab", "ba", "st", "ts", "ta"]), min_size=1, max_size=2))
    numbers = st.tuples(st.sampled_from([1, 2, 3, 2.5, 9]), st.sampled_from([1, 2, 3, 4, 50]), st.integers(0, 9))
    return [(*ends, *draw(numbers)) for ends in ["sa", "sb", "at", "bt", *extra]]


@settings(max_examples=examples(25))
@given(tiny_links(), st.integers(1, 3), st.integers(3, 9), st.integers(0, 6))
def test_one_carrier_matches_brute_force(links, units, price, other_price):
    assert_matches_brute_force(network(links, units, [("t", 3, price), ("b", 1, other_price)]))


@settings(max_examples=examples(15))
@given(tiny_links(), st.integers(1, 2), st.integers(3, 12), st.integers(2, 9))
def test_two_carriers_match_brute_force(links, units, price, other_price):
    markets = [
        {"carrier": "A", "node": "s", "source": True},
        {"carrier": "A", "node": "t", "demand": 3, "price": price},
        {"carrier": "B", "node": "a", "source": True},
        {"carrier": "B", "node": "t", "demand": 2, "price": other_price},
        {"carrier": "B", "node": "b", "demand": 1, "price": 4},
    ]
    assert_matches_brute_force(network(links, units, markets=markets))


@pytest.mark.parametrize(
    ("pollution", "units", "expected"),
    [
        ((0, 0, 0), 16, (0, 120, {})),
        ((10, 0, 0), 16, (0, 76, {"L0": 4})),
        ((14, 8, 2), 10, (16, 32, {"L0": 4, "L1": 6})),
    ],
)
def test_the_books_three_scenarios(pollution, units, expected):
    result = freightloop.plan(three_routes(pollution, units))
    assert (result.objective, result.carrier_profit, result.reductions) == expected


def test_ties_are_reported_both_ways():
    result = freightloop.plan(network([("s", "t", 10, 5, 1), ("s", "t", 10, 5, 3)]))
    assert (result.objective, result.worst_pollution) == (10, 30)


def test_the_curve_runs_from_no_regulation_to_no_traffic():
    curve = freightloop.plan(three_routes((14, 8, 2), 10, curve=None)).curve
    assert (curve[0].pollution, curve[0].carrier_profit, curve[-1].pollution, curve[-1].removed) == (104, 120, 0, 18)
    for point in curve:
        assert point.pollution == freightloop.plan(three_routes((14, 8, 2), round(point.budget * 18))).objective


def test_min_served_limits_the_regulator():
    result = freightloop.plan(three_routes((14, 8, 2), 18, min_served=1))
    assert (result.objective, result.served, result.reductions) == (32, 1, {"L0": 4, "L1": 4})


def test_an_unreachable_min_served_is_explained():
    result = freightloop.plan(network([("s", "t", 4, 5, 1), ("s", "t", 9, 21, 1)], 2, min_served=0.9))
    assert result.status == "infeasible"
    assert "regulation.min_served from 0.9 to 0.4" in result.notes[1]


@pytest.mark.parametrize("sales", [[], [("t", 10, 0)], [("s", 3, 5)]])
def test_a_network_on_which_no_truck_moves(sales):
    result = freightloop.plan(network([("s", "t", 4, 5, 1)], 2, sales, curve=None))
    assert (result.status, result.objective, result.flows) == ("optimal", 0, {})


def test_a_run_stopped_at_once_still_has_a_checked_plan():
    control = Control()
    control.stop.set()
    result = plan_case(three_routes((14, 8, 2), 10, curve=None), None, control)
    assert result.bound <= 16 <= result.objective <= 104


def test_the_checker_solves_the_carriers_problem_again():
    result = freightloop.plan(three_routes((10, 0, 0), 16))
    lifted = replace(result, roads=tuple(replace(road, reduction=0) for road in result.roads))
    assert check(lifted) == ["the carriers would not route this way: they can earn 120, and these flows earn 76"]
    assert "budget" in check(replace(result, case=three_routes((10, 0, 0), 3)))[0]
    assert "pollution is 0" in check(replace(result, objective=1))[0]
    assert "do not balance" in check(replace(result, sales=()))[0]
    closed = replace(result, roads=tuple(replace(road, reduction=4) for road in result.roads))
    assert any("do not fit its capacity" in fault for fault in check(closed))
    doubled = replace(result, sales=tuple(replace(sale, trucks=2 * sale.trucks) for sale in result.sales))
    assert any("sells more than the demand" in fault for fault in check(doubled))


def test_the_example_is_stored_and_reported(cli, tmp_path):
    cli("new", "town", "--example", "regulation")
    planned = document(cli("plan", "town", "--set", "regulation.curve=[0]", "--json"))
    assert planned["objective"] < planned["unregulated"]["pollution"] == planned["curve"][0]["pollution"]
    assert sum(own["profit"] for own in planned["carriers"].values()) == pytest.approx(planned["carrier_profit"])
    assert document(cli("show", 1, "--json"))["reductions"] == planned["reductions"]
    assert "high-street" in cli("show", 1).stdout
    cli("report", 1, "--out", "page.html")
    assert "Trucks under the regulation" in (tmp_path / "page.html").read_text()


NET = """<NUMBER OF NODES> 4\n<FIRST THRU NODE> 3\n<NUMBER OF LINKS> 4\n<END OF METADATA>\n~ comment
\t1\t2\t10.4\t7\t1\t0.15\t;\n\t2\t4\t10\t1\t1\t;\n\t1\t3\t10\t2\t2\t;\n\t3\t4\t10\t2\t2\t;\n"""
TRIPS = "<TOTAL OD FLOW> 9\n<END OF METADATA>\nOrigin 1\n 1 : 0.0; 2 : 3.0;\n 4 : 5.0;\nOrigin 2\n 4 : 1.0;\n"


def test_a_tntp_network_gets_its_busiest_zone_as_the_carrier(tmp_path):
    (tmp_path / "toy_net.tntp").write_text(NET)
    with pytest.raises(InputError, match=r"toy_trips\.tntp: is needed"):
        freightloop.load(tmp_path / "toy_net.tntp")
    (tmp_path / "toy_trips.tntp").write_text(TRIPS)
    result = freightloop.plan(tmp_path / "toy_net.tntp", settings={"regulation.budget": 0, "regulation.curve": []})
    assert result.flows == {"1-2": 3, "1-3": 5, "3-4": 5}  # not through zone 2
    assert (result.objective, result.carrier_profit) == (41, 8 * 6 - 23)
    (tmp_path / "toy_net.tntp").write_text(NET.replace("10.4", "wide"))
    with pytest.raises(InputError, match="row 6: a link needs"):
        freightloop.load(tmp_path / "toy_net.tntp")


@pytest.mark.parametrize(("name", "nodes", "links"), [("SiouxFalls", 24, 76), ("EMA", 74, 258)])
def test_the_public_networks_are_read(name, nodes, links):
    case = freightloop.load(shared(f"data/roads-tntp/{name}_net.tntp"))
    assert (len(case.nodes), len(case.links)) == (nodes, links)
    assert freightloop.plan(case, settings={"regulation.budget": 0, "regulation.curve": []}).carrier_profit > 0


def test_sioux_falls_is_solved():
    result = freightloop.plan(shared("cases/sioux-falls"), settings={"regulation.curve": []})
    assert result.gap <= 0.01
    assert result.objective < result.unregulated_pollution


def test_a_budget_of_the_curve_that_runs_out_of_time_is_skipped(monkeypatch):
    case = three_routes((9, 5, 1), 4, curve=[0, 0.5])
    whole = freightloop.plan(case)
    search = RegulatorMilp.least_pollution
    calls = itertools.count()

    def second_fails(*arguments, **options):
        if next(calls) == 1:
            raise NothingFound("no plan was found within the time limit")
        return search(*arguments, **options)

    monkeypatch.setattr(RegulatorMilp, "least_pollution", second_fails)
    result = freightloop.plan(case)
    assert (result.objective, result.curve) == (whole.objective, whole.curve[1:])
    assert result.notes == ("The curve lacks 1 of its budgets, because time ran out: 0.00%.",)


def test_a_generated_grid_is_solved():
    random = np.random.default_rng(0)
    links = []
    for row, column in itertools.product(range(3), repeat=2):
        for end in ((row + 1, column), (row, column + 1)):
            if max(end) < 3:
                names = "s" if row == column == 0 else f"n{row}{column}", f"n{end[0]}{end[1]}"
                links.append((*names, *random.integers((4, 1, 0), (12, 5, 10)).tolist()))
    result = freightloop.plan(network(links, 8, [("n22", 6, 20), ("n12", 3, 15), ("n21", 3, 15)]))
    assert result.gap <= 0.01
    assert result.objective < result.unregulated_pollution
    reductions = [road.reduction for road in result.roads]
    assert result.objective == pytest.approx(pollution_range(result.case, reductions)[0], abs=1e-4)

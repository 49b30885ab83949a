import csv
import itertools
import json
import re
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog

import freightloop
from freightloop.checks.design import check
from freightloop.model.control import Control
from freightloop.model.errors import InputError, PlanError
from freightloop.runner.loading import example_path
from freightloop.runner.solving import plan_case, trace_result
from freightloop.scenarios.design.variations import scaled
from tests.support import document, examples, shared


def case_of(settings=(), **tables):
    return freightloop.load(settings={"kind": "design", "simulation.runs": 5, **dict(settings)}, **tables)


def depots(sites, quantity=10, settings=(), **link):
    """Each site can supply one customer."""
    return case_of(
        settings,
        sites=[*({"id": f"s{n}", **site} for n, site in enumerate(sites)), {"id": "town"}],
        conversions=[{"site": f"s{n}", "output": "goods"} for n in range(len(sites))],
        links=[{"origin": f"s{n}", "destination": "town", "product": "goods", **link} for n in range(len(sites))],
        demand=[{"site": "town", "product": "goods", "quantity": quantity}],
    )


def farm_and_mill(stores=True, **mill):
    return case_of(
        sites=[
            {"id": "farm", "max_growth": 0, "capacity_cost": 1},
            {"id": "mill", "fixed_cost": 100, "max_capacity": 1000, "capacity_cost": 2, **mill},
            {"id": "town"},
        ],
        conversions=[
            {"site": "farm", "output": "seeds", "rate": 4},
            {"site": "mill", "input": "seeds", "output": "oil", "rate": 0.25, "cost": 3},
            {"site": "mill", "input": "seeds", "output": "cake", "rate": 0.5},
        ],
        modes=[{"id": "road", "cost_per_km": 0.1, "impact_per_km": 2}, {"id": "rail", "cost_per_km": 0.05}],
        links=[
            {"origin": "farm", "destination": "mill", "product": "seeds", "mode": "road", "km": 10},
            {"origin": "farm", "destination": "mill", "product": "seeds", "mode": "rail", "km": 10, "max_flow": 30},
            {"origin": "mill", "destination": "town", "product": "oil"},
            {"origin": "mill", "destination": "town", "product": "cake"},
        ],
        stores=[{"site": "mill", "product": "oil", "cost": 1, "limit": 100 if stores else 0}],
        demand=[
            {"site": "town", "product": "oil", "quantity": 10},
            {"site": "town", "product": "oil", "quantity": 30, "period": 2},
            {"site": "town", "product": "cake", "quantity": 0},
        ],
    )


def test_a_chain_worked_by_hand():
    """Stock evens the mill out at 80 seeds a period, grown on 20 hectares."""
    result = freightloop.plan(farm_and_mill(min_capacity=80))
    costs = {part.name: part.cost for part in result.components}
    assert result.objective == pytest.approx(100 + 2 * (20 + 2 * 80) + 3 * 40 + 10 + 2 * (30 * 0.5 + 50))
    assert (costs["stock"], result.impact, result.open) == (10, 2 * 50 * 20, ["mill"])
    assert sum(row.quantity for row in result.deliveries if row.product == "cake") == 80


def test_capacity_grows_no_faster_than_allowed():
    built = freightloop.plan(farm_and_mill(stores=False, max_growth=50)).layout.capacity
    assert (built["mill", 1], built["mill", 2], built["farm", 1]) == (70, 120, 30)


@settings(max_examples=examples(20))
@given(st.data())
def test_facility_location_matches_brute_force(tmp_path_factory, data):
    def numbers(count, low, high):
        return data.draw(st.lists(st.integers(low, high), min_size=count, max_size=count))

    capacity, fixed, demand, cost = numbers(3, 3, 20), numbers(3, 0, 60), numbers(3, 1, 9), numbers(9, 0, 50)
    lines = ["3 3", *(f" {c} {f}." for c, f in zip(capacity, fixed, strict=True))]
    lines += [f"{d}\n" + " ".join(map(str, cost[3 * j : 3 * j + 3])) for j, d in enumerate(demand)]
    path = tmp_path_factory.mktemp("cflp") / "tiny.txt"
    path.write_text("\n".join(lines))
    loads = [[demand[k // 3] * (k % 3 == i) for k in range(9)] for i in range(3)]
    wholes = [[k // 3 == j for k in range(9)] for j in range(3)]
    totals = []
    for chosen in itertools.product((0, 1), repeat=3):
        served = linprog(cost, loads, [c * y for c, y in zip(capacity, chosen, strict=True)], wholes, [1] * 3)
        totals += [served.fun + sum(itertools.compress(fixed, chosen))] if served.success else []
    assert freightloop.plan(path).objective == (pytest.approx(min(totals)) if totals else None)


@pytest.mark.parametrize("name", ["cap41", "cap81"])
def test_published_optima(name):
    known = {row["instance"]: row["value"] for row in csv.DictReader(shared("data/cflp/best_known.csv").open())}
    result = freightloop.plan(shared(f"data/cflp/{name}.txt"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(known[name]), abs=0.01))


def test_a_cut_off_benchmark_file_is_refused(tmp_path):
    (tmp_path / "cap.txt").write_text("1 2\n10 5.\n3\n7\n")
    with pytest.raises(InputError, match="8 numbers, but holds 6"):
        freightloop.load(tmp_path / "cap.txt")


@settings(max_examples=examples(6))
@given(st.lists(st.tuples(st.integers(1, 30), st.integers(0, 2), st.integers(0, 2)), min_size=3, max_size=3))
def test_the_frontier_is_the_efficient_set(figures):
    sites = [{"fixed_cost": c, "fixed_impact": i, "social": s, "max_capacity": 10} for c, i, s in figures]
    subsets = [own for size in (1, 2, 3) for own in itertools.combinations(figures, size)]
    points = {(sum(f[0] for f in own), sum(f[1] for f in own), -sum(f[2] for f in own)) for own in subsets}
    efficient = {
        p for p in points if not any(q != p and all(a <= b for a, b in zip(q, p, strict=True)) for q in points)
    }
    result = freightloop.plan(depots(sites, settings={"design.frontier_steps": 6}), "frontier")
    assert {(point.cost, point.impact, -point.social) for point in result.frontier} == efficient


def test_targets_and_risk_change_the_choice():
    sites = [
        {"fixed_cost": "0/50/100", "fixed_impact": 9, "max_capacity": 10},
        {"fixed_cost": 55, "fixed_impact": 1, "social": 4, "max_capacity": 10},
    ]
    assert freightloop.plan(depots(sites)).open == ["s0"]
    for setting in ({"fuzzy.risk": 0.2}, {"design.max_impact": 5}, {"design.min_social": 1}):
        assert freightloop.plan(depots(sites, settings=setting)).open == ["s1"]


def test_a_huge_capacity_lets_nothing_through_a_closed_site():
    result = freightloop.plan(depots([{"fixed_cost": cost, "max_capacity": 999_999_999} for cost in (70, 50)], 0.5))
    assert (result.objective, result.open) == (50, ["s1"])


def test_min_flow_binds_only_between_open_sites():
    sites = [{"fixed_cost": cost, "max_capacity": 50} for cost in (5, 6)]
    assert freightloop.plan(depots(sites, min_flow=20, cost=1)).objective == 25


def test_infeasibility_names_each_remedy_and_it_works():
    sites = [{"fixed_cost": 1, "max_capacity": "3/6/9"}]
    result = freightloop.plan(depots(sites, settings={"fuzzy.feasibility": 2 / 3}))
    assert result.status == "infeasible"
    assert result.notes[1:] == (
        "Add capacity: max_capacity of s0 from 5.666666667 to 10.",
        "Serve less: demand for goods at town in period 1 from 10 to 5.66666.",
    )
    assert freightloop.plan(depots(sites, 5.66666, {"fuzzy.feasibility": 2 / 3})).status == "optimal"


def test_a_remedy_never_runs_goods_through_a_closed_site():
    case = depots([{"fixed_cost": 1, "fixed_impact": 5, "max_capacity": 20}], settings={"design.max_impact": 1})
    assert [note.partition(":")[0] for note in freightloop.plan(case).notes[1:]] == ["Serve less", "Loosen the targets"]


def test_simulation_matches_the_triangular_distribution():
    case = depots([{"capacity_cost": 2}], "0/6/18", {"simulation.runs": 600, "fuzzy.feasibility": 1}, cost="1/2/6")
    result, demand = freightloop.plan(case), stats.triang(1 / 3, 0, 18)
    met, _, cost, _ = result.scores
    assert result.layout.capacity == {("s0", 1): 10}
    assert met.low < demand.cdf(10) < met.high
    assert cost.low < 2 * 10 + 3 * demand.expect(lambda quantity: min(quantity, 10)) < cost.high
    assert result.shortfalls[0].probability == pytest.approx(1 - met.value)


def test_a_trace_shows_the_sample_that_was_scored():
    result = freightloop.plan(depots([{"fixed_cost": 1, "max_capacity": 10}], "0/6/18", {"simulation.runs": 12}))
    traces = [trace_result(result, number) for number in range(1, 13)]
    assert [events[0].event == "is served" for events in traces] == [replay.demand_met for replay in result.replays]
    assert {events[0].detail.partition(" of ")[0] for events in traces if events[0].event == "is short"} == {"10"}


def test_a_design_that_is_too_small_is_still_simulated():
    case = depots([{"fixed_cost": 1, "max_capacity": 6}] * 2, "4/8/12", {"simulation.runs": 300})
    result = freightloop.simulate(case, {"open": ["s0"]})
    assert (result.status, result.objective, result.open) == ("partial", None, ["s0"])
    assert result.scores[0].low < 1 / 8 < result.scores[0].high
    assert freightloop.simulate(case, {"open": []}).scores[1].value == 0


def test_on_crisp_data_the_replay_costs_what_the_plan_does():
    planned = freightloop.plan(farm_and_mill())
    (replay,) = freightloop.simulate(planned).replays
    assert (replay.demand_met, replay.cost, replay.impact) == (
        True,
        *map(pytest.approx, (planned.objective, planned.impact)),
    )


@pytest.mark.parametrize(
    ("plan", "complaint"),
    [
        ({}, "needs 'open'"),
        ({"open": ["mil"]}, "did you mean 'mill'"),
        ({"open": []}, "give capacities for farm"),
        ({"open": [], "capacities": [{"site": "mill", "period": 1, "capacity": 5}]}, "not open"),
        ({"open": ["mill"], "capacities": [{"site": "mill", "period": 1, "capacity": 5}]}, "each of the periods"),
        (
            {"open": ["mill"], "capacities": [{"site": "mill", "period": t, "capacity": 9 - t} for t in (1, 2)]},
            "shrinks",
        ),
        ({"open": ["mill"], "capacities": [{"site": "mill", "period": 1, "capacity": float("nan")}]}, "0 or more"),
    ],
)
def test_bad_plans_are_refused(plan, complaint):
    with pytest.raises(PlanError, match=complaint):
        freightloop.simulate(farm_and_mill(), plan)


def test_the_checker_finds_each_kind_of_fault():
    result = freightloop.plan(farm_and_mill())
    smaller = tuple(replace(row, capacity=row.capacity / 2) for row in result.capacities)
    richer = tuple(replace(row, quantity=2 * row.quantity) for row in result.production)
    for change, complaint in [
        ({"openings": ()}, "not open"),
        ({"flows": result.flows[1:]}, "does not balance"),
        ({"capacities": smaller}, "capacity is exceeded"),
        ({"production": richer}, "does not follow from its rate"),
        ({"deliveries": ()}, "is not met"),
        ({"objective": 1}, "the cost is"),
    ]:
        assert any(complaint in fault for fault in check(replace(result, **change)))


@pytest.mark.parametrize(
    ("site", "link", "settings", "complaint"),
    [
        ({"max_capacity": 9}, {}, {}, "capacity is exceeded"),
        ({"min_capacity": 11}, {}, {}, "below min_capacity"),
        ({}, {"max_flow": 9}, {}, "outside its limits"),
        ({}, {"min_flow": 11}, {}, "outside its limits"),
        ({}, {}, {"design.max_impact": 1}, "above design.max_impact"),
        ({}, {}, {"design.min_social": 1}, "below design.min_social"),
    ],
)
def test_the_checker_holds_a_plan_to_each_limit(site, link, settings, complaint):
    sized = {"capacity_cost": 1, "fixed_impact": 2}
    result = freightloop.plan(depots([sized]))
    (fault,) = check(replace(result, case=depots([sized | site], settings=settings, **link)))
    assert complaint in fault


def test_limits_that_help_only_together_are_named_together():
    """The minimum flow is above the capacity, and the site's impact is above the target."""
    case = depots([{"max_capacity": 12, "fixed_impact": 5}], settings={"design.max_impact": 1}, min_flow=20)
    (remedy,) = freightloop.plan(case).notes[1:]
    assert remedy.startswith("Change these together: ")
    assert "min_flow of goods on s0 > town in period 1 from 20 to 12" in remedy
    assert "design.max_impact from 1 to 5" in remedy


def test_faults_across_cells_are_listed_together():
    with pytest.raises(InputError) as error:
        case_of(
            sites=[{"id": "a", "fixed_cost": 5}, {"id": "b", "social": "3/2/1"}],
            conversions=[{"site": "a", "output": "goods"}],
            links=[{"origin": "a", "destination": "b", "product": "good"}],
            demand=[{"site": "b", "product": "goods", "quantity": 1}],
        )
    assert re.search("(?s)did you mean 'goods'.*needs a max_capacity.*order", str(error.value))


def test_a_product_with_nowhere_to_go_draws_a_warning():
    with pytest.warns(UserWarning, match="takes 'Goods'"):
        case_of(
            sites=[{"id": "a"}, {"id": "b"}],
            conversions=[{"site": "a", "output": "goods"}, {"site": "b", "output": "Goods"}],
            links=[{"origin": "a", "destination": "b", "product": "goods"}],
            demand=[{"site": "b", "product": "goods", "quantity": 1}],
        )


def test_triangles_follow_their_files_decimal_mark(tmp_path):
    (tmp_path / "demand.csv").write_text("site;product;quantity\nPower plants;gas;900,5/1.000/1.200,25\n")
    case = freightloop.load(example_path("design-gas"), demand=tmp_path / "demand.csv")
    assert case.demand[0].quantity == "900.5/1000/1200.25"


def test_campaigns_scale_triangles():
    case = depots([{"max_capacity": "1/2/4"}, {"max_capacity": 7}])
    assert [site.max_capacity for site in scaled(case, "scale.sites.max_capacity", 2.0).sites] == ["2/4/8", "14", None]
    assert [site.max_capacity for site in scaled(case, "scale.sites.s1.max_capacity", 2.0).sites] == [
        "1/2/4",
        "14",
        None,
    ]
    assert scaled(case, "scale.sites.lat", 2.0) is scaled(case, "drop.sites", ["s0"]) is None


def test_a_run_stopped_at_once_still_has_a_checked_design():
    control = Control()
    control.stop.set()
    result = plan_case(freightloop.load(example_path("design")), "frontier", control)
    assert result.open
    assert any("after 1 of 200 samples." in note for note in result.notes)


@pytest.mark.parametrize("example", ["design", "design-gas"])
def test_the_examples_are_stored_simulated_and_reported(cli, tmp_path, example):
    cli("new", "chain", "--example", example)
    planned = document(cli("plan", "chain", "--runs", 20, "--json"))
    (tmp_path / "plan.json").write_text(json.dumps(planned))
    scored = document(cli("simulate", "chain", "--plan", "plan.json", "--runs", 20, "--json"))
    assert scored["objective"] == pytest.approx(planned["objective"])
    assert scored["simulation"]["expected_cost"] == pytest.approx(planned["simulation"]["expected_cost"])
    assert document(cli("show", 1, "--json"))["flows"] == planned["flows"]
    assert "All demand met" in cli("show", 1).stdout
    cli("report", 1, "--out", "page.html")
    assert "Flows over all periods" in (tmp_path / "page.html").read_text()


def test_an_initial_stock_is_used_in_the_plan_and_in_the_replay():
    case = case_of(
        sites=[{"id": "depot"}, {"id": "town"}],
        conversions=[{"site": "depot", "output": "goods", "cost": 3}],
        stores=[{"site": "depot", "product": "goods", "initial": 4}],
        links=[{"origin": "depot", "destination": "town", "product": "goods", "cost": 1}],
        demand=[{"site": "town", "product": "goods", "quantity": 10}],
    )
    result = freightloop.plan(case)
    met, _, cost, _ = freightloop.simulate(result).scores
    assert (result.objective, cost.value, met.value) == pytest.approx((6 * 3 + 10, 6 * 3 + 10, 1))

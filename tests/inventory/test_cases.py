"""Reading cases, refusing bad ones, and the commands."""

import json
from pathlib import Path

import pytest

import freightloop
from freightloop.files.formats.inventory import read_benchmark
from freightloop.model.inventory.instance import build_instance
from tests.inventory.tiny import CERTAIN, QUICK, one_farm
from tests.support import document

MMIRP = """2 2 5 2 90
0 0
7 7 60 61 62 63 0.01 0.01
1 3 4 5 6 10 11 12 13 80 0.1 0.2
2 1 1 7 8 20 21 22 23 90 0.3 0.4"""
DIMACS = "3\t2\t30\t2\n0\t0.0\t0.0\t40\t15\t0.5\n1\t3.0\t4.2\t10\t20\t0\t10\t0.1\n2\t-3.0\t4.0\t10\t15\t0\t5\t0.9\n"


def written(folder, text):
    (folder / "case.dat").write_text(text)
    return folder / "case.dat"


def test_a_mmirp_file_gets_the_rules_of_the_chapter(tmp_path):
    case = freightloop.load(written(tmp_path, MMIRP))
    instance = build_instance(case)
    assert instance.demand[1].tolist() == [[20, 21], [22, 23]]
    assert instance.supply.tolist() == [[60, 61], [62, 63]]
    assert instance.empty_cost.tolist() == [26, 26, 20, 15, 8]
    assert instance.shortage[0] == pytest.approx(10 * 26 * 10 / 23)
    assert not instance.limit_after_delivery and case.settings.uncertainty.demand_spread == 0.2


def test_a_dimacs_file_worked_by_hand(cli, tmp_path):
    # Customer 1 is filled up as early as can be: 10 km, and stocks of 10 + 0 there, 5 + 0 at customer 2, and 45 + 60.
    plan = document(cli("plan", written(tmp_path, DIMACS), "--json"))
    assert (plan["status"], plan["objective"]) == ("optimal", pytest.approx(10 + 0.1 * 10 + 0.9 * 5 + 0.5 * 105))
    assert [(r["period"], r["vehicle"], r["stops"], r["quantities"]) for r in plan["routes"]] == [(1, 1, [1], [[10]])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MMIRP.replace(" 0.4", ""), "row 5: has 11 numbers where 12"),
        (DIMACS.replace("\t15\t0\t", "\tmany\t0\t"), "row 4: holds something"),
        (DIMACS.rsplit("2\t-3", 1)[0], "has 3 lines where"),
    ],
)
def test_a_damaged_file_names_the_place(tmp_path, text, message):
    with pytest.raises(freightloop.InputError, match=message):
        freightloop.load(written(tmp_path, text))


@pytest.mark.parametrize("text", ["", "NAME : A-n32-k5\nTYPE : CVRP", "16 50\n5000 7500", "\x00\x01"])
def test_other_files_are_left_to_other_kinds(tmp_path, text):
    assert read_benchmark(written(tmp_path, text)) is None


def test_every_flaw_is_listed_at_once():
    with pytest.raises(freightloop.InputError) as caught:
        one_farm(
            {"inventory.periods": None},
            customers=[{"id": "farm", "capacity": 5}],
            stocks=[{"customer": "farm", "product": "feed", "initial": 6, "minimum": 7}],
            distances=[{"origin": "suplier", "destination": "farm", "km": 1}],
        )
    for part in ("inventory.periods", "below the minimum", "weighs 6", "did you mean 'supplier'", "give x and y"):
        assert part in str(caught.value)


def _three_farms():
    farms = [{"id": name, "x": 1, "y": 1, "capacity": 0} for name in "abc"]
    demand = [{"customer": name, "product": "feed", "quantity": 6} for name in "abc"]
    vans = [{"id": name, "capacity": 10, "fuel_empty": 1} for name in "uv"]
    return {"customers": farms, "demand": demand, "vehicles": vans, "stocks": []}


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"supply": [{"product": "feed", "quantity": 9}]}, "supply does not suffice"),
        ({"vehicles": [{"id": name, "capacity": 9, "fuel_empty": 1} for name in "uv"]}, "one vehicle a period"),
        (_three_farms(), "cannot be divided among the vehicles"),
    ],
)
def test_an_infeasible_case_is_explained(tables, cause):
    result = freightloop.plan(one_farm(CERTAIN, **tables))
    assert result.status == "infeasible" and cause in result.notes[0]


@pytest.mark.parametrize("method", ["saa", "deterministic"])
def test_ample_stock_needs_no_routes(method):
    result = freightloop.plan(one_farm(stocks=[{"customer": "farm", "product": "feed", "initial": 99}]), method)
    assert (result.routes, result.objective, result.gap) == ((), 0, 0)


def test_the_example_from_start_to_report(cli):
    cli("new", "farms", "--example", "inventory")
    quick = [word for key, value in QUICK.items() for word in ("--set", f"{key}={value}")]
    plan = document(cli("plan", "farms", *quick, "--set", "saa.target_gap=0.1", "--json"))
    assert plan["gap"] == pytest.approx(plan["objective"] / plan["bound"] - 1)
    assert plan["gap_interval"][0] < plan["gap"] < plan["gap_interval"][1]
    assert all(len(route["stops"]) == len(route["quantities"]) for route in plan["routes"])
    assert document(cli("show", plan["run"], "--json")) == plan
    assert "Fill rate in the replay" in cli("show", plan["run"]).stdout
    assert "delivers" in cli("trace", plan["run"]).stdout
    assert cli("report", plan["run"], "--out", "page.html").exit_code == 0
    assert "Routes by period" in Path("page.html").read_text()
    Path("plan.json").write_text(json.dumps(plan))
    again = document(cli("simulate", "farms", "--plan", "plan.json", *quick, "--json"))
    assert (again["objective"], again["simulation"]) == (plan["objective"], plan["simulation"])

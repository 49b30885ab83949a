"""The checker, plans from outside, and the kind through the command line."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import freightloop
from freightloop import PlanError
from freightloop.checks.routing import check
from tests.routing.cases import on_a_line
from tests.support import document

FLEET = [{"id": "van", "capacity": 10, "count": 2, "limit": 15}, {"id": "bike", "capacity": 1}]


def vans(*routes):
    return {"routes": [{"type": "van", "stops": list(route)} for route in routes]}


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (vans("AB", "C"), "vehicle 1 carries 12, above its capacity of 10"),
        (vans("A", "BC"), "vehicle 2 takes 16, above its limit of 15"),
        (vans("A", "B", "C"), "3 vehicles of type 'van' are used, but there are 2"),
        (vans("AC", "BC"), "stop 'C' is listed 2 times"),
        (vans("AC"), "stop 'B' is on no route"),
        (vans("AC", "Z"), "route 2: unknown stop 'Z'"),
        (vans(["depot", "A"]), "is the depot"),
        ({"routes": [{"stops": ["A"]}]}, 'needs a "type"'),
        ({"routes": [{"stops": ["A"], "type": "vann"}]}, "did you mean 'van'"),
        ({"routes": [["A"]]}, 'needs "stops"'),
        ({}, "a routing plan looks like"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_refused(plan, message):
    with pytest.raises(PlanError, match=message):
        freightloop.simulate(on_a_line((1, 6), (3, 6), (-5, 2), vehicles=FLEET), plan)


def test_checker_finds_wrong_figures():
    result = freightloop.plan(on_a_line((1, 6), (3, 3), fuel__per_load=1, fuel__co2_kg=3), "savings")
    assert not check(result)
    for wrong, message in [
        ({"objective": 1.0}, "burn 21"),
        ({"co2_kg": 1.0}, "emit 63"),
        ({"bound": 22.0}, "above the fuel"),
        ({"status": "optimal", "bound": 20.0}, "does not meet"),
        ({"status": "partial"}, "0 stops unserved"),
        ({"visits": result.visits[::-1]}, "fuel of 45, not 21"),
    ]:
        assert message in " ".join(check(replace(result, **wrong)))


def test_example_is_planned_stored_replayed_traced_and_reported(cli):
    cli("new", "day", "--example", "routing")
    planned = document(cli("plan", "day", "--method", "partition", "--runs", 50, "--json"))
    assert document(cli("show", 1, "--json")) == planned
    Path("plan.json").write_text(json.dumps(planned))
    for again in (cli("simulate", 1, "--json"), cli("simulate", "day", "--plan", "plan.json", "--runs", 50, "--json")):
        assert document(again)["routes"] == planned["routes"]
    events = document(cli("trace", 1, "--only", 1, "--json"))["events"]
    assert sum(event["event"] == "arrives" for event in events) == len(planned["routes"][0]["stops"])
    assert "a priori" in cli("show", 1).stdout
    assert cli("report", 1, "--out", "day.html").exit_code == 0
    assert "Route map" in Path("day.html").read_text()


@pytest.mark.parametrize(("limit", "status"), [(1, "infeasible"), (4, "partial")])
def test_unserved_stops_end_with_code_3(cli, limit, status):
    cli("new", "day", "--example", "routing")
    arguments = "plan", "day", "--method", "savings", "--runs", 10, "--set", f"routing.limit={limit}"
    result = document(cli(*arguments, "--json"), exit_code=3)
    assert result["status"] == status and result["unserved"]
    assert cli(*arguments).exit_code == 3
    assert cli("report", 1, "--out", "day.html").exit_code == 0
    assert cli("simulate", 1).exit_code == (2 if status == "infeasible" else 3)

"""What a newcomer does with the example of any kind, and the conventions that all kinds keep."""

import json
import subprocess
import sys

import pytest

import freightloop
from freightloop.kinds import get_kind, kind_names
from freightloop.kinds.base import Lazy
from tests.support import ROOT, document

QUICK = "--runs", 20, "--time-limit", 2


def keys_in(value):
    if isinstance(value, dict):
        yield from ((key, value) for key in value)
    for part in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from keys_in(part)


@pytest.mark.parametrize("name", kind_names())
def test_an_example_goes_through_every_command(cli, tmp_path, name):
    kind = get_kind(name)
    assert cli("new", "case", "--example", name).exit_code == cli("check", "case").exit_code == 0
    outcome = cli("plan", "case", *QUICK, "--json")
    plan = json.loads(outcome.stdout)
    assert (plan["run"], plan["kind"], plan["method"]) == (1, name, kind.default_method)
    assert "\nStatus  " in cli("show", 1).stdout
    assert f"Wrote page.html, the report of run 1: {plan['name']}" in cli("report", 1, "--out", "page.html").stdout
    assert "Verdict" in (tmp_path / "page.html").read_text(encoding="utf-8")

    assert set(kind.criteria) <= set(freightloop.load_run(1)._measures())

    for key, owner in keys_in(plan):
        assert key not in ("low", "high") and not key.endswith(("_low", "_high"))
        if key.endswith("_interval"):
            assert key.removesuffix("_interval") in owner
            assert owner[key] is None or owner[key][0] <= owner[key][1]

    if kind.simulate is None:
        assert cli("simulate", 1).exit_code == cli("trace", 1).exit_code == 2
        return
    (tmp_path / "plan.json").write_text(outcome.stdout)
    scored = json.loads(cli("simulate", "case", "--plan", "plan.json", "--runs", 20, "--json").stdout)
    assert scored["objective"] == pytest.approx(plan["objective"], rel=1e-4)
    assert scored.get("simulation", scored)["runs"] == 20
    assert document(cli("trace", 2, "--replication", 20, "--json"))["events"]
    beyond = cli("trace", 2, "--replication", 21)
    assert beyond.exit_code == 2 and "1 to 20" in beyond.output


@pytest.mark.parametrize("name", kind_names())
def test_every_lazy_function_can_be_imported(name):
    kind = get_kind(name)
    assert all(callable(kind.planner(method)) for method in kind.methods)
    assert all(callable(part.load()) for part in vars(kind).values() if isinstance(part, Lazy))


def test_describing_the_kinds_loads_no_compiler_or_modeller():
    code = "import sys, freightloop.kinds as k; [*map(k.get_kind, k.kind_names())]; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert not {"numba", "pyomo", "simpy"} & set(loaded.split())


@pytest.mark.parametrize("name", kind_names())
def test_a_title_claims_no_optimum(name):
    """It heads the report of every run, whatever that run minimizes and proves."""
    title = get_kind(name).title.lower()
    assert not [claim for claim in ("optim", "best", "cheapest", "least", "efficient") if claim in title]

"""CBC and GLPK, against HiGHS and brute force; and what happens when a solver is stopped, fails or is wrong."""

import itertools
import json
import logging
import math
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import cache

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest

import freightloop
from freightloop import InputError, SolverError
from freightloop.model.control import Control
from freightloop.model.inventory.instance import build_instance
from freightloop.opt import goals
from freightloop.opt.elastic import ElasticLimits
from freightloop.opt.inventory.extensive import solve_extensive
from freightloop.opt.solver import cbc, require_solver, solve_model
from freightloop.opt.solver.milp import Claim
from tests.bunker.cases import random_case as bunker_case
from tests.intermodal.planning_cases import random_case as intermodal_case
from tests.inventory.tiny import random_case as inventory_case
from tests.support import ROOT, service_missing, start_program

COMMANDS = {"cbc": "cbc", "glpk": "glpsol"}
EXAMPLES = ROOT / "freightloop" / "examples"
PATIENCE = 120  # seconds after which a test that would hang fails
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals")


@pytest.fixture(params=COMMANDS)
def solver(request):
    if not shutil.which(COMMANDS[request.param]):
        service_missing(f"{COMMANDS[request.param]} is not installed")
    yield request.param
    assert solvers_under(psutil.Process()) == []


def solvers_under(process):
    found = []
    for child in process.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            if child.name() in COMMANDS.values():
                found.append(child)
    return found


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def busy_solver(process):
    """The solver's process, once it has worked long enough to have a solution of `market_split`."""
    [child] = wait_for(lambda: solvers_under(process))
    wait_for(lambda: child.cpu_times().user > 0.4)
    return child


def market_split(exact=False):
    """Far too hard to prove. Its LP bound is 100. Easy to satisfy, unless it must be `exact`."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(50), domain=pyo.Binary)
    model.miss = pyo.Var(range(6), [1, -1], bounds=(0, 0 if exact else None))
    model.rows = pyo.ConstraintList()
    for row, weights in enumerate(np.random.default_rng(0).integers(0, 100, (6, 50)).tolist()):
        chosen = sum(weight * model.x[item] for item, weight in enumerate(weights))
        model.rows.add(chosen + model.miss[row, 1] - model.miss[row, -1] == sum(weights) // 2)
    model.goal = pyo.Objective(expr=100 + sum(model.miss.values()))
    return model


def assert_is_an_unproven_split(model, solution):
    assert solution.status == "feasible"
    assert {variable.value for variable in model.x.values()} <= {0, 1}
    assert all(pyo.value(row.body) == pytest.approx(row.ub) for row in model.rows.values())
    assert solution.objective == pytest.approx(pyo.value(model.goal))
    assert solution.bound is None or solution.bound <= 100 + 1e-6


def knapsack(seed, items=10):
    """A model, and its greatest value by enumeration."""
    random = np.random.default_rng(seed)
    values = random.uniform(1, 30, items)
    weights = random.uniform(1, 30, (3, items))
    room = weights.sum(axis=1) / 2
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(items), domain=pyo.Binary)
    chosen = np.array(list(model.x.values()))
    model.room = pyo.Constraint(range(3), rule=lambda _, row: weights[row] @ chosen <= room[row])
    model.value = pyo.Objective(expr=values @ chosen - 40, sense=pyo.maximize)
    choices = np.array(list(itertools.product((0, 1), repeat=items)))
    return model, (choices[(choices @ weights.T <= room).all(axis=1)] @ values).max() - 40


@pytest.mark.parametrize("seed", range(4))
def test_optima_and_bounds_agree_with_enumeration(solver, seed, capfd):
    model, best = knapsack(seed)
    proven = solve_model(model, Control(), solver)
    assert (proven.status, proven.objective, proven.bound) == ("optimal", pytest.approx(best), pytest.approx(best))
    assert pyo.value(model.value) == pytest.approx(best)
    for limit in ({"gap": 0.2}, {"mip_max_nodes": 1}, {"mip_max_improving_sols": 1}):
        stopped = solve_model(model, Control(), solver, **limit)
        assert not stopped.found or stopped.objective <= best + 1e-6
        assert stopped.bound is None or stopped.bound >= best - 1e-6
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("domain", "least"), [(pyo.Reals, -2.5 - 7 / 3 - 4.5), (pyo.Integers, -2 - 7 / 3 - 4)])
def test_every_sort_of_bound_and_every_digit_arrives(solver, domain, least):
    model = pyo.ConcreteModel()
    model.low = pyo.Var(domain=domain, bounds=(-2.5, None))
    model.free = pyo.Var()
    model.negative = pyo.Var(bounds=(None, -1))
    model.high = pyo.Var(domain=domain, bounds=(0, None))
    model.third = pyo.Constraint(expr=3 * model.free == 7 * model.negative)
    model.range = pyo.Constraint(expr=(1, 2 * model.high, 9))
    model.goal = pyo.Objective(expr=model.low + model.free - 5 * (model.negative + 1) - model.high)
    solution = solve_model(model, Control(), solver)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(least, abs=1e-12))


@pytest.mark.parametrize(
    ("domain", "bounds", "twice"),
    [(pyo.Reals, (0, 1), 5), (pyo.Integers, (0, 1), 5), (pyo.Integers, (0, 9), 5), (pyo.Integers, (0.2, 0.8), 1)],
)
def test_infeasibility_is_recognized(solver, domain, bounds, twice):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=domain, bounds=bounds, initialize=None)
    model.row = pyo.Constraint(expr=2 * model.x == twice)
    model.goal = pyo.Objective(expr=model.x)
    assert (solve_model(model, Control(), solver).status, model.x.value) == ("infeasible", None)


@pytest.mark.parametrize("limit", [{"gap": 0.7}, {"mip_max_nodes": 20}, {"mip_max_improving_sols": 1}])
def test_a_limit_on_the_search_ends_it(solver, limit):
    model = market_split()
    control = Control().within(PATIENCE)
    solution = solve_model(model, control, solver, **limit)
    assert not control.should_stop()
    assert_is_an_unproven_split(model, solution)
    assert solution.bound == pytest.approx(100, abs=0.01)


def test_a_time_limit_without_a_solution_gives_none(solver, capfd):
    model = market_split(exact=True)
    solution = solve_model(model, Control().within(0.5), solver)
    assert (solution.status, model.x[0].value) == ("unknown", None)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seconds", [0, 0.02, 0.5])
def test_a_time_limit_keeps_the_start(solver, seconds):
    model = market_split()
    start = solve_model(model, Control(), mip_max_improving_sols=1)
    solution = solve_model(model, Control().within(seconds), solver, warm_start=True)
    assert_is_an_unproven_split(model, solution)
    assert solution.objective <= start.objective + 1e-6


@linux_only
@pytest.mark.parametrize("also_to_the_solver", [None, signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_the_incumbent(solver, also_to_the_solver):
    model = market_split()
    control = Control().within(PATIENCE)

    def interrupt():
        child = busy_solver(psutil.Process())
        if also_to_the_solver:
            child.send_signal(also_to_the_solver)
        control.stop.set()

    thread = threading.Thread(target=interrupt)
    thread.start()
    solution = solve_model(model, control, solver)
    thread.join()
    assert_is_an_unproven_split(model, solution)


@linux_only
def test_the_solver_dies_with_a_killed_program(solver, tmp_path):
    code = f"from tests.test_other_solvers import *; solve_model(market_split(), Control(), {solver!r})"
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, env=os.environ | {"TMPDIR": str(tmp_path)}) as parent:
        try:
            child = busy_solver(psutil.Process(parent.pid))
        finally:
            parent.kill()
    with suppress(psutil.NoSuchProcess):
        wait_for(lambda: child.status() == psutil.STATUS_ZOMBIE)


def install_script(folder, monkeypatch, name, script):
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


@linux_only
@pytest.mark.parametrize("name", COMMANDS)
def test_a_solver_that_crashes_is_quoted(name, tmp_path, monkeypatch):
    install_script(tmp_path, monkeypatch, COMMANDS[name], "echo out of memory; exit 1")
    with pytest.raises(SolverError, match="out of memory"):
        solve_model(market_split(), Control(), name)


@linux_only
def test_a_solver_that_will_not_stop_is_killed(tmp_path, monkeypatch):
    install_script(tmp_path, monkeypatch, "cbc", f"trap '' INT; exec sleep {10 * PATIENCE}")
    monkeypatch.setattr(cbc, "_GRACE_SECONDS", 0.1)
    before = set(psutil.Process().children())
    assert solve_model(market_split(), Control().within(0.5), "cbc").status == "unknown"
    assert set(psutil.Process().children()) <= before


def test_a_missing_program_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="glpsol is not on the PATH"):
        require_solver("glpk")


@linux_only
@pytest.mark.parametrize(
    ("claim", "known"),
    [
        (Claim("optimal", ([0.5, 3.0],), 8.0), ("unknown", None)),  # fractional
        (Claim("optimal", ([0.0, 3.0],), 3.0), ("unknown", None)),  # infeasible
        (Claim("optimal", ([1e-6, 3.0],), 3.0), ("unknown", None)),  # feasible only until it is rounded
        (Claim("stopped", ([1.0, math.nan],)), ("unknown", None)),
        (Claim("stopped", ([0.5, 3.0], [1.0, 4.0]), 5.0), ("feasible", 14.0)),
        (Claim("stopped", ([1.0, 4.0],), 20.0), ("feasible", 14.0)),  # the point refutes the bound
        (Claim("optimal", ([1.0, 2.9999],), 12.9999), ("feasible", 13.0)),  # repaired
    ],
)
def test_a_solver_is_not_taken_at_its_word(claim, known, tmp_path, monkeypatch):
    model = pyo.ConcreteModel()
    model.open = pyo.Var(domain=pyo.Binary)
    model.flow = pyo.Var(bounds=(3, None))
    model.goal = pyo.Objective(expr=10 * model.open + model.flow)
    model.switch = pyo.Constraint(expr=model.flow <= 1e7 * model.open)
    install_script(tmp_path, monkeypatch, "cbc", "")
    monkeypatch.setattr(cbc, "solve", lambda *_: Claim(claim.status, tuple(map(np.array, claim.points)), claim.bound))
    solution = solve_model(model, Control(), "cbc")
    assert (solution.status, solution.objective) == known
    assert solution.bound is None or solution.bound <= 13


def test_another_of_pyomos_solvers_may_time_out_and_log(caplog):
    class Overdue:
        def __init__(self, **options):
            pass

        def available(self, exception_flag):
            return True

        def solve(self, model, **options):
            logging.getLogger("pyomo.opt").error("the solver is late")
            raise subprocess.TimeoutExpired("overdue", options["timelimit"])

    pyo.SolverFactory.register("overdue")(Overdue)
    try:
        assert solve_model(market_split(), Control().within(PATIENCE), "overdue").status == "unknown"
    finally:
        pyo.SolverFactory.unregister("overdue")
    assert caplog.records == []


def test_the_search_for_a_first_plan_gives_up_after_the_time_limit(solver, monkeypatch):
    monkeypatch.setattr(goals, "_OVERTIME_SECONDS", 0.2)
    for name in (solver, "highs"):
        model = market_split(exact=True)
        with pytest.raises(SolverError, match="no plan was found within the time limit"):
            goals.minimize_until_feasible(model, model.x[0], Control().within(0.1), name)


def test_the_search_for_a_first_plan_may_use_the_time_of_later_steps(solver, monkeypatch):
    monkeypatch.setattr(goals, "_OVERTIME_SECONDS", 0)
    model = market_split()
    overall = Control().within(PATIENCE)
    assert goals.minimize_until_feasible(model, model.goal.expr, overall.share(0), solver, overall=overall).found


def test_an_explanation_that_runs_out_of_time_says_so(monkeypatch):
    monkeypatch.setattr(goals, "_OVERTIME_SECONDS", 0.1)
    model = market_split(exact=True)
    limits = ElasticLimits(model)
    limits.at_most(sum(model.x.values()), 1, "Allow more", "items")
    assert limits.explain(Control().within(0), "highs") == ["The search for limits to change was stopped early."]


@cache
def optimum_by_highs(example, method):
    return freightloop.plan(EXAMPLES / example, method, settings={"simulation.runs": 1}).objective


@pytest.mark.parametrize(("example", "method"), [("design-gas", "milp"), ("alliance", "direct")])
def test_an_example_has_the_optimum_that_highs_finds(solver, example, method):
    result = freightloop.plan(EXAMPLES / example, method, settings={"solver.name": solver, "simulation.runs": 1})
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum_by_highs(example, method)))


def test_a_stopped_search_prints_a_plan_as_clean_json(solver, tmp_path):
    random = np.random.default_rng(1)
    places = [f"{stop} {x} {y}" for stop, (x, y) in enumerate(random.integers(0, 100, (26, 2)), start=1)]
    demands = [f"{stop} {random.integers(10, 30)}" for stop in range(2, 27)]
    header = ["NAME : illustrative", "TYPE : CVRP", "DIMENSION : 26", "EDGE_WEIGHT_TYPE : EUC_2D", "CAPACITY : 100"]
    sections = ["NODE_COORD_SECTION", *places, "DEMAND_SECTION", "1 0", *demands, "DEPOT_SECTION", "1", "-1", "EOF"]
    (tmp_path / "case.vrp").write_text("\n".join(header + sections))
    options = ["--method", "milp", "--solver", solver, "--time-limit", 3, "--json"]
    program = start_program("plan", "case.vrp", *options, cwd=tmp_path)
    printed, messages = program.communicate(timeout=10 * PATIENCE)
    assert program.returncode == 0, messages
    result = json.loads(printed)
    assert result["status"] == "feasible"
    assert result["bound"] is None or result["bound"] < result["objective"]


@pytest.mark.parametrize(
    ("build", "method", "settings"),
    [
        (lambda: bunker_case(1), "extensive", {}),
        (lambda: intermodal_case(1), "deterministic", {"solver.formulation": "arcs"}),
    ],
    ids=["bunker", "intermodal"],
)
def test_a_reference_model_has_the_optimum_that_highs_finds(solver, build, method, settings):
    expected = freightloop.plan(build(), method, settings=settings)
    result = freightloop.plan(build(), method, settings=settings | {"solver.name": solver})
    assert result.objective == pytest.approx(expected.objective, rel=2e-4)
    assert result.bound == pytest.approx(expected.bound, rel=2e-4)


def test_the_inventory_model_has_the_optimum_that_highs_finds(solver):
    instance = build_instance(inventory_case(1, 2, 2))
    _, expected = solve_extensive(instance, instance.mean, Control(), "highs", gap=0)
    _, solution = solve_extensive(instance, instance.mean, Control(), solver, gap=0)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(expected.objective))

"""Choosing services and cargo: listed optima, published profits, large cases beside HiGHS, and `commit`."""

import random
import statistics
import tempfile
from dataclasses import replace
from pathlib import Path

import freightloop
from benchmarks.measuring import SHARED, command, header, row, run_parts
from freightloop.files.case_writer import write_case
from freightloop.methods.intermodal.commit.second_stage import SecondStage, plan_each, plan_on
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.opt.intermodal.assignment import AssignmentMilp, design_variables
from freightloop.opt.intermodal.restrictions import Restrictions
from freightloop.opt.intermodal.route_planner import RoutePlanner
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.program import Program
from freightloop.sim.statistics import mean_interval

CASES = SHARED / "cases"
LISTED = [
    ("charters", "deterministic", "objective", 59_237.48),
    ("charter-weeks", "commit", "objective", 64_313.29),
    ("liner-baltic", "deterministic", "profit", 1_188_384),
    ("liner-pacific", "deterministic", "profit", 27_879_903),
    ("canad-c33", "deterministic", "objective", 423_848),
]
WEEKS = 20
MILP_SECONDS = 60


def listed():
    header("case", "figure", "listed", "ours", "status", "seconds")
    for name, method, key, value in LISTED:
        result, seconds, _ = command("plan", CASES / name, "--method", method)
        row(f"`{name}`", key, f"{value:,.2f}", f"{result[key]:,.2f}", result["status"], f"{seconds:.1f}")


def large():
    header("case", "method", "objective", "bound", "gap", "bought", "unreliable orders", "seconds", "peak MB")
    for name in ("region-charters", "continent-charters"):
        for method in ("deterministic", "expected"):
            result, seconds, peak_mb = command("plan", CASES / name, "--method", method)
            value = result["expected_objective"] or result["objective"]
            figures = f"{value:,.0f}", f"{result['bound']:,.0f}", f"{result['gap']:.2%}"
            bought = f"{len(result['bought']):,} of {len(result['contracts']):,}"
            unreliable = sum(not order["reliable"] for order in result["orders"])
            row(f"`{name}`", method, *figures, bought, unreliable, f"{seconds:.1f}", f"{peak_mb:.0f}")


def against_highs():
    """One MILP with the strong linking inequalities, over the routes that our search chose among."""
    network = Network(freightloop.load(CASES / "region-charters"))
    routes = Routes(network)
    planner = RoutePlanner(routes, truck_fallback=False)
    planner.solve(range(len(network.orders)), Control())
    program = Program()
    bought = design_variables(program, routes.charges)
    model = AssignmentMilp(program, bought, routes, Restrictions(routes, truck_fallback=False), serve_all=True)
    for order, options in planner.promising_options().items():
        model.add_order(order, options, routes.capacity)
    model.close(routes.capacity)
    solution = program.load().solve(Control().within(MILP_SECONDS))
    header("ours", f"HiGHS in {MILP_SECONDS} s")
    found = f"{solution.objective + planner.base_cost:,.0f}" if solution.found else "no plan"
    row(f"{SecondStage(network, planner.plan()).objective:,.0f}", found)


def generated_week(case, number):
    """As many orders as the case has, drawn from its own with replacement. Each gets another size, and other times."""
    draw = random.Random(number)
    orders = []
    for place, order in enumerate(draw.choices(case.orders, k=len(case.orders))):
        release = round(max(0.0, order.release + draw.uniform(-24, 24)), 1)
        containers = max(1, round(order.containers * draw.uniform(0.5, 1.5)))
        due = release + order.due - order.release
        orders.append(replace(order, id=f"O{place}", containers=containers, release=release, due=due))
    return tuple(orders)


def commit():
    case = freightloop.load(CASES / "region-charters")
    past = [generated_week(case, number) for number in range(WEEKS)]
    orders = tuple(replace(order, scenario=f"week {number}") for number, week in enumerate(past) for order in week)
    with tempfile.TemporaryDirectory() as folder:
        write_case(replace(case, orders=orders), Path(folder, "weeks"))
        result, seconds, peak_mb = command("plan", Path(folder, "weeks"), "--method", "commit")
    header("weeks", "objective", "bound", "gap", "bought", "held out", "seconds", "peak MB")
    figures = f"{result['objective']:,.0f}", f"{result['bound']:,.0f}", f"{result['gap']:.2%}", len(result["bought"])
    row(WEEKS, *figures, f"{result['held_out_objective']:,.0f}", f"{seconds:.0f}", f"{peak_mb:.0f}")

    typical_week = sorted(past, key=lambda week: sum(order.containers for order in week))[(WEEKS - 1) // 2]
    network = Network(replace(case, orders=typical_week))
    typical = plan_on(network, frozenset(), Control(), may_buy_more=True).plan.bought
    chosen = frozenset(number for number, contract in enumerate(network.contracts) if contract.name in result["bought"])
    fresh = [Network(replace(case, orders=generated_week(case, WEEKS + number))) for number in range(WEEKS)]
    ours, theirs = (
        [stage.objective for stage in plan_each(fresh, [c] * WEEKS, None, Control())] for c in (chosen, typical)
    )
    saving = mean_interval([other - own for own, other in zip(ours, theirs, strict=True)])
    header("fresh weeks", "commit", "for a typical week", "saving", "95% interval", "its own estimate")
    means = (f"{statistics.fmean(costs):,.0f}" for costs in (ours, theirs))
    spread = f"{saving.low:,.0f} to {saving.high:,.0f}"
    row(WEEKS, *means, f"{saving.value:,.0f}", spread, f"{result['saving_against_typical']:,.0f}")


def main(parts):
    command("plan", CASES / "charters")  # so that Numba's compilation is not timed
    run_parts([listed, large, against_highs, commit], parts)

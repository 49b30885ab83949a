"""The intermodal optimizer: its targets, the four methods side by side, arcs against routes, and scaling."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.measuring import SHARED, command, header, row, run_parts
from freightloop.files.case_writer import write_case
from freightloop.scenarios.intermodal.synthetic import synthetic_case

CASES = SHARED / "cases"
CONTINENT_BOUND = 17_846_323.56  # listed with the case
# Terminals, services and orders: what arcs proves in ten minutes, and what is just past that.
ARC_SIZES, PAST_ARCS = ((10, 100, 20), (10, 100, 28), (10, 120, 20)), ((10, 100, 40), (10, 150, 20))


def plan(case, method, *options):
    return command("plan", case, "--method", method, *options)


def unreliable(result):
    return sum(not order["reliable"] for order in result["orders"])


def targets():
    header("case", "method", "objective", "bound", "gap", "unreliable orders", "seconds", "peak MB")
    for name, method in [
        ("egs-200", "deterministic"),
        ("egs-200", "loop"),
        ("book", "deterministic"),
        ("region", "deterministic"),
        ("region-windows", "deterministic"),
        ("continent", "deterministic"),
        ("continent", "expected"),
    ]:
        result, seconds, peak_mb = plan(CASES / name, method)
        value = result["expected_objective"] or result["objective"]
        figures = f"{value:,.0f}", f"{result['bound']:,.0f}", f"{result['gap']:.2%}", unreliable(result)
        row(f"`{name}`", method, *figures, f"{seconds:.1f}", f"{peak_mb:.0f}")
        if (name, method) == ("continent", "deterministic"):
            above = value / CONTINENT_BOUND - 1
    print(f"\ncontinent, deterministic, is {above:.2%} above the listed lower bound.")


def methods():
    header("case", "method", "planned cost", "expected cost (95%)", "exact", "unreliable", "CO2e t", "seconds")
    for name in ("egs-200", "egs-1600", "region", "continent"):
        for method in ("deterministic", "loop", "saa", "expected"):
            result, seconds, _ = plan(CASES / name, method)
            orders, (low, high) = result["orders"], result["expected_cost_interval"]
            known = [order["exact_expected_cost"] for order in orders]
            row(
                f"`{name}`",
                method,
                f"{result['cost']['total']:,.0f}",
                f"{result['expected_cost']:,.0f} ± {(high - low) / 2:,.0f}",
                "-" if None in known else f"{sum(known):,.0f}",
                f"{unreliable(result) / len(orders):.1%}",
                f"{result['co2_kg'] / 1000:,.1f}",
                f"{seconds:.1f}",
            )


def generated(folder, terminals, services, orders):
    path = Path(folder, f"{terminals}-{services}-{orders}")
    write_case(synthetic_case(terminals, services, orders, windows=0, seed=1), path)
    return path


def arcs(sizes=ARC_SIZES):
    """Arcs uses one core, so two run at a time."""
    header("terminals", "services", "orders", "routes", "arcs", "routes s", "arcs s", "ratio")
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        cases = [generated(folder, *size) for size in sizes]
        by_routes = [plan(case, "deterministic") for case in cases]
        options = "--set", "solver.formulation=arcs", "--time-limit", 600
        by_arcs = pool.map(lambda case: plan(case, "deterministic", *options), cases)
        for size, quick, slow in zip(sizes, by_routes, by_arcs, strict=True):
            found = [f"{run.result['objective']:,.2f} ({run.result['status']})" for run in (quick, slow)]
            ratio = f"{slow.seconds / quick.seconds:.0f}"
            if slow.result["notes"]:  # it had no plan when time ran out
                found[1], ratio = "no plan", "-"
            row(*size, *found, f"{quick.seconds:.1f}", f"{slow.seconds:.1f}", ratio)


def past_arcs():
    arcs(PAST_ARCS)


def scaling():
    header("orders", "runs", "seconds", "ratio", "peak MB")
    with tempfile.TemporaryDirectory() as folder:
        cases = {orders: generated(folder, 50, 2000, orders) for orders in (500, 5000)}
        first = None
        for orders, runs in ((500, 1000), (5000, 1000), (500, 10_000), (500, 100_000)):
            _, seconds, peak_mb = plan(cases[orders], "expected", "--runs", runs)
            first = first or seconds
            row(f"{orders:,}", f"{runs:,}", f"{seconds:.1f}", f"{seconds / first:.1f}", f"{peak_mb:.0f}")


def main(parts):
    plan(CASES / "egs-200", "expected")  # so that Numba's compilation is not timed
    run_parts([targets, methods, arcs, past_arcs, scaling], parts)

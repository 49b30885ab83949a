"""The intermodal optimizer: its targets, the four methods side by side, arcs against routes, and scaling."""

import tempfile
from pathlib import Path

from benchmarks.measuring import SHARED, command, header, row, run_parts
from freightloop.files.case_writer import write_case
from freightloop.scenarios.intermodal.synthetic import synthetic_case

CASES = SHARED / "cases"
CONTINENT_BOUND = 17_846_323.56  # listed with the case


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


def arcs(sizes=((10, 100, 20), (10, 200, 30), (15, 300, 30), (20, 400, 30), (20, 500, 40))):
    """Ever larger cases, until arcs does not prove its optimum in ten minutes."""
    header("terminals", "services", "orders", "routes", "arcs", "routes s", "arcs s", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        for size in sizes:
            case = generated(folder, *size)
            quick = plan(case, "deterministic")
            slow = plan(case, "deterministic", "--set", "solver.formulation=arcs", "--time-limit", 600)
            found = [f"{run.result['objective']:,.2f} ({run.result['status']})" for run in (quick, slow)]
            row(*size, *found, f"{quick.seconds:.1f}", f"{slow.seconds:.1f}", f"{slow.seconds / quick.seconds:.0f}")
            if slow.result["status"] != "optimal" or slow.result["notes"]:
                break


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
    run_parts([targets, methods, arcs, scaling], parts)

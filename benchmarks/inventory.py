"""Inventory routing on the DIMACS and `mmirp` files.

Times are of whole commands, after one run that compiles the loops. The parts that say so run two
files at a time, each held to one thread, which gives each half of the machine that its target allows.
"""

import csv
import math
import statistics
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

from benchmarks.measuring import SHARED, command, header, row, run_parts

DIMACS, MMIRP = SHARED / "data" / "irp-dimacs", SHARED / "data" / "mmirp"
ONE_THREAD = ("--set", "saa.workers=1")


def _warm_up():
    command("plan", DIMACS / "S_abs1n5_2_H3.dat")


def _in_pairs(paths, *arguments):
    with ThreadPoolExecutor(2) as pool:
        yield from zip(paths, pool.map(lambda path: command("plan", path, *ONE_THREAD, *arguments), paths), strict=True)


def _cost_by_the_rules(path, routes):
    """The challenge's rules, straight from the file, so that a plan below the best known value can be believed."""
    (_, periods, capacity, vehicles), depot, *rows = (
        [*map(float, line.split())] for line in path.read_text().strip().splitlines()
    )
    place, stock = [row[1:3] for row in (depot, *rows)], [row[3] for row in (depot, *rows)]
    cost = 0.0
    for period in range(1, int(periods) + 1):
        driven = [route for route in routes if route["period"] == period]
        visited = [stop for route in driven for stop in route["stops"]]
        assert len(driven) <= vehicles and len(visited) == len(set(visited))
        for route in driven:
            cost += sum(int(math.dist(place[a], place[b]) + 0.5) for a, b in pairwise([0, *route["stops"], 0]))
            assert sum(quantity for (quantity,) in route["quantities"]) <= capacity
            for stop, (quantity,) in zip(route["stops"], route["quantities"], strict=True):
                stock[stop], stock[0] = stock[stop] + quantity, stock[0] - quantity
                assert quantity >= 0 and quantity == int(quantity) and stock[stop] <= rows[stop - 1][4]
        stock = [stock[0] + depot[4], *(held - row[6] for held, row in zip(stock[1:], rows, strict=True))]
        assert stock[0] >= 0 and all(held >= row[5] for held, row in zip(stock[1:], rows, strict=True))
        cost += sum(held * row[-1] for held, row in zip(stock, (depot, *rows), strict=True))
    return cost


def _dimacs(wanted, *arguments):
    """The gap to the best known value of each file whose customers and periods are wanted."""
    _warm_up()
    with (DIMACS / "best_known.csv").open() as file:
        best = {line["instance"]: float(line["value"]) for line in csv.DictReader(file)}
    sizes = {path: [int(word) for word in path.read_text().split()[:2]] for path in sorted(DIMACS.glob("*.dat"))}
    header("file", "cost", "best known", "gap", "status", "seconds")
    gaps = []
    for path, (result, seconds, _) in _in_pairs(
        [p for p, (nodes, t) in sizes.items() if wanted(nodes - 1, t)], *arguments
    ):
        cost, known = result["objective"], best[path.stem]
        assert math.isclose(cost, _cost_by_the_rules(path, result["routes"])), path.stem
        gaps.append(round(cost - known, 2) / known + 0.0)
        row(path.stem, f"{cost:.2f}", f"{known:.2f}", f"{gaps[-1]:.2%}", result["status"], f"{seconds:.0f}")
    print(f"\n{len(gaps)} files: mean gap {statistics.mean(gaps):.2%}, worst {max(gaps):.2%}, {gaps.count(0)} equal")


def dimacs_small():
    """Two at a time."""
    _dimacs(lambda customers, periods: customers <= 10 and periods == 3)


def dimacs():
    """Two at a time."""
    _dimacs(lambda customers, periods: customers <= 50 and (customers > 10 or periods > 3), "--time-limit", 55)


def _bounds(measured):
    header("file", "expected cost", "bound", "gap", "95% interval", "scenarios", "replay cost", "seconds")
    for path, (result, seconds, _) in measured:
        low, high = result["gap_interval"]
        costs = f"{result['objective']:,.0f}", f"{result['bound']:,.0f}"
        gap = f"{result['gap']:.2%}", f"{low:.2%} to {high:.2%}"
        row(
            path.stem,
            *costs,
            *gap,
            result["samples"][-1]["scenarios"],
            f"{result['simulation']['cost']:,.0f}",
            f"{seconds:.0f}",
        )


def _is_hard(path):
    """Several vehicles over five periods or more, or several products over seven."""
    products, vehicles, periods = map(int, path.stem.split("-")[2:5])
    return (vehicles > 1 and periods >= 5) or (products > 1 and periods >= 7)


def mmirp():
    """The ten-customer files that take less time, two at a time."""
    _warm_up()
    _bounds(_in_pairs([path for path in sorted(MMIRP.glob("mmirp-10-*")) if not _is_hard(path)]))


def _alone(paths):
    _warm_up()
    _bounds((path, command("plan", path)) for path in paths)


def mmirp_hard():
    """The other ten-customer files, each on both cores."""
    _alone(filter(_is_hard, sorted(MMIRP.glob("mmirp-10-*"))))


def extensive():
    """The same samples by both solvers. The extensive form is stopped at 15 times the default's time."""
    _warm_up()
    header("file", "default: seconds", "gap", "extensive: seconds", "gap", "times faster")
    for name in ("mmirp-10-1-1-3-1", "mmirp-10-1-1-3-2"):
        same = "plan", MMIRP / f"{name}.dat", "--set", "saa.max_scenarios=20"
        default = command(*same)
        limit = 15 * default.seconds
        whole = command(*same, "--set", "saa.solver=extensive", "--time-limit", limit)
        unfinished = any(s["bound"] is None or s["objective"] > 1.005 * s["bound"] for s in whole.result["samples"])
        ratio = f"{'more than ' if unfinished else ''}{whole.seconds / default.seconds:.0f}"
        gaps = ["none" if run.result["gap"] is None else f"{run.result['gap']:.2%}" for run in (default, whole)]
        row(name, f"{default.seconds:.0f}", gaps[0], f"{whole.seconds:.0f}", gaps[1], ratio)


def large():
    """Two at a time. The saving is paired: both plans meet the same fresh scenarios."""
    _warm_up()
    header("file", "expected cost", "plan for mean demand", "saving", "95% interval", "seconds")
    for path, (result, seconds, _) in _in_pairs(sorted(MMIRP.glob("mmirp-50-3-3-5-*")), "--time-limit", 290):
        naive, (low, high) = result["mean_plan_cost"], result["vss_interval"]
        saving = f"{result['vss']:,.0f}", f"{low:,.0f} to {high:,.0f}"
        row(path.stem, f"{result['objective']:,.0f}", f"{naive:,.0f}", *saving, f"{seconds:.0f}")


def main(parts):
    """In place of parts, `mmirp` files may be named, such as mmirp-10-1-3-5-1."""
    if parts and all((MMIRP / f"{name}.dat").exists() for name in parts):
        _alone(MMIRP / f"{name}.dat" for name in parts)
    else:
        run_parts([dimacs_small, dimacs, mmirp, mmirp_hard, extensive, large], parts)

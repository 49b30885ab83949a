"""Routing on the public CMT, Taillard and Golden files.

Every job is one single-threaded process, and two run at a time.
"""

import csv
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from statistics import mean

import numpy as np

import freightloop
from benchmarks.measuring import SHARED, command, header, row, run_parts
from freightloop.model.routing.network import Route, build_network

DATA = SHARED / "data" / "cvrp"
SECONDS = 30
RATES = {"fuel.empty": 26, "fuel.per_load": 0.36}
SCALE = 1_000  # PyVRP takes whole numbers
CLASSIC_SECONDS = 5
CLASSIC = ("savings", "modified_savings", "two_phase", "partition")
STARTED = [(method, start) for method in ("annealing", "genetic") for start in CLASSIC[:3]]


def best_known():
    with (DATA / "best_known.csv").open() as stream:
        values = {line["instance"]: float(line["value"]) for line in csv.DictReader(stream)}
    return {name: value for name, value in values.items() if not name.startswith("X-")}


def two_at_a_time(jobs):
    """The results of (function, *arguments), in order, as they come."""
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        yield from (future.result() for future in [pool.submit(*job) for job in jobs])


@cache
def compile_search():
    command("plan", DATA / "CMT1.vrp", "--set", "search.effort=0.001")


def search(name, settings):
    assignments = [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]
    return command("plan", DATA / f"{name}.vrp", "--time-limit", SECONDS, *assignments).result["objective"]


def classic(name, method, start="modified_savings", seconds=None):
    settings = RATES | {"routing.start": start, "solver.time_limit": seconds}
    return freightloop.plan(DATA / f"{name}.vrp", method, settings=settings).objective


def pyvrp_fuel(name):
    """The fuel of PyVRP's shortest routes, each driven in its better direction, and their distance."""
    import pyvrp

    network = build_network(freightloop.load(DATA / f"{name}.vrp", settings=RATES))
    (vehicle,) = network.vehicles
    limit = {"shift_duration": int(vehicle.limit * SCALE)} if np.isfinite(vehicle.limit) else {}
    clients = [
        pyvrp.Client(
            stop, delivery=[int(network.demand[stop] * SCALE)], service_duration=int(network.service[stop] * SCALE)
        )
        for stop in network.stops
    ]
    data = pyvrp.ProblemData(
        [pyvrp.Location(*point) for point in network.points],
        clients,
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(network.size, [int(vehicle.capacity * SCALE)], **limit)],
        [np.rint(network.distance * SCALE).astype(int)],
        [np.ceil(network.travel * SCALE).astype(int)],  # so that its routes keep the exact limit
    )
    best = pyvrp.solve(data, pyvrp.stop.MaxRuntime(SECONDS), seed=1, collect_stats=False).best
    tours = [tuple(visit.idx + 1 for visit in route if visit.is_client()) for route in best.routes()]
    plan = [min(Route(0, tour), Route(0, tour[::-1]), key=network.route_fuel) for tour in tours]
    if not best.is_feasible() or network.unserved(plan):
        raise RuntimeError(f"PyVRP found no feasible plan for {name}")
    return network.fuel(plan), sum(network.usage(tour).distance for tour in tours)


def distance():
    """`search` against the best known distances."""
    compile_search()
    known, gaps = best_known(), {"CMT and Taillard": [], "Golden": []}
    header("file", "best known", f"search, {SECONDS} s", "gap")
    for name, found in zip(known, two_at_a_time((search, name, {}) for name in known), strict=True):
        gap = found / known[name] - 1
        gaps["Golden" if name.startswith("Golden") else "CMT and Taillard"].append(gap)
        row(name, f"{known[name]:,.2f}", f"{found:,.2f}", f"{round(gap, 4) + 0:.2%}")
    for group, values in gaps.items():
        row(f"mean, {group}", "", "", f"{mean(values):.2%}")


SEARCHED = {}  # by file, so that `methods` after `fuel` does not search again


def fuel():
    """`search` beside PyVRP, at the rates 26 and 0.36."""
    compile_search()
    names, savings = best_known(), []
    results = two_at_a_time(job for name in names for job in ((search, name, RATES), (pyvrp_fuel, name)))
    header("file", f"search, {SECONDS} s", f"PyVRP, {SECONDS} s", "fuel saved", "PyVRP's gap in distance")
    for name, ours, (theirs, length) in zip(names, results, results, strict=True):
        SEARCHED[name] = ours
        savings.append(1 - ours / theirs)
        row(name, f"{ours:,.0f}", f"{theirs:,.0f}", f"{savings[-1]:.2%}", f"{abs(length / names[name] - 1):.2%}")
    row("mean", "", "", f"{mean(savings):.2%}", "")


def methods():
    """How much more fuel the classic methods burn than `search`, at the same rates."""
    compile_search()
    names = [*best_known()]
    todo = [name for name in names if name not in SEARCHED]
    SEARCHED.update(zip(todo, two_at_a_time((search, name, RATES) for name in todo), strict=True))
    columns = {method: [(method,)] for method in CLASSIC}
    columns |= {method: [job for job in STARTED if job[0] == method] for method in ("annealing", "genetic")}
    columns |= {method: [(method, "savings", CLASSIC_SECONDS)] for method in ("milp", "columns")}
    results = two_at_a_time((classic, name, *job) for name in names for jobs in columns.values() for job in jobs)
    header("file", *columns)
    for name in names:
        least = [min(next(results) for _ in jobs) for jobs in columns.values()]
        row(name, *(f"{round(value / SEARCHED[name] - 1, 5) + 0:+.2%}" for value in least))


def main(parts):
    run_parts([distance, fuel, methods], parts)

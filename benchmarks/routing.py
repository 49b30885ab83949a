"""Routing on public files, beside PyVRP.

Every job is one single-threaded process, and two run at a time.
"""

import csv
import math
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from statistics import mean
from typing import NamedTuple

import numpy as np

import freightloop
from benchmarks.measuring import SHARED, header, row, run_parts
from freightloop.model.control import Control
from freightloop.model.routing.network import Route, build_network
from freightloop.model.routing.settings import Simulation
from freightloop.sim.routing.replay import Replayer

RATES = {"fuel.empty": 26, "fuel.per_load": 0.36}
FUEL_SHARE = 1 / 3  # of the time for distance, which `search` gets for fuel on the files with windows

DELAYS = {"uncertainty.travel_cv": 0.2, "simulation.runs": 10_000}
ON_TIME = 0.95
FRESH_DAYS = Simulation(runs=20_000, seed=2)
PADDINGS = [1 + step / 40 for step in range(32)]

CLASSIC_SECONDS = 5
CLASSIC = ("savings", "modified_savings", "two_phase", "partition")
STARTED = [(method, start) for method in ("annealing", "genetic") for start in CLASSIC[:3]]


class Instance(NamedTuple):
    name: str
    folder: str
    best_known: float
    is_truncated: bool

    def case(self, settings=None, vehicles=...):
        """`vehicles` replaces the file's count; None is no limit."""
        (path,) = (SHARED / "data" / self.folder).glob(f"{self.name}.*")
        case = freightloop.load(path, settings={"routing.truncate": self.is_truncated, **(settings or {})})
        return case if vehicles is ... else replace(case, vehicles=(replace(case.vehicles[0], count=vehicles),))


def instances(folder):
    with (SHARED / "data" / folder / "best_known.csv").open() as stream:
        lines = [line for line in csv.DictReader(stream) if not line["instance"].startswith("X-")]
    return [
        Instance(
            name=line["instance"],
            folder=folder,
            best_known=float(line.get("distance") or line["value"]),
            is_truncated="truncated" in line.get("rounding", ""),
        )
        for line in lines
    ]


def solomon_files():
    return [instance for instance in instances("vrptw") if not instance.is_truncated]


def large_files():
    return [instance for instance in instances("vrptw") if instance.is_truncated]


def two_at_a_time(jobs):
    """The results of (function, *arguments), in order, as they come."""
    freightloop.plan(instances("cvrp")[0].case({"search.effort": 0.001}))  # compiles
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        yield from (future.result() for future in [pool.submit(*job) for job in jobs])


def plan(case, seconds, method="search"):
    result = freightloop.plan(case, method, settings={"solver.time_limit": seconds})
    if result.unserved:
        raise RuntimeError(f"{method} left {len(result.unserved)} stops of {case.name} unserved")
    return result


def pyvrp_tours(instance, network, seconds, travel=None):
    """PyVRP's shortest routes, or None if it found no feasible plan."""
    import pyvrp

    scale = 10 if instance.is_truncated else 1_000  # it takes whole numbers

    def window(stop):
        closing = {"tw_late": math.floor(network.latest[stop] * scale)} if np.isfinite(network.latest[stop]) else {}
        return {"tw_early": math.ceil(network.earliest[stop] * scale), **closing}

    (vehicle,) = network.vehicles
    limit = {"shift_duration": int(vehicle.limit * scale)} if np.isfinite(vehicle.limit) else {}
    clients = [
        pyvrp.Client(
            stop,
            delivery=[int(network.demand[stop] * scale)],
            service_duration=int(network.service[stop] * scale),
            **window(stop),
        )
        for stop in network.stops
    ]
    fleet = pyvrp.VehicleType(
        int(min(vehicle.available, network.size)), [int(vehicle.capacity * scale)], **limit, **window(0)
    )
    times = network.travel if travel is None else travel
    data = pyvrp.ProblemData(
        [pyvrp.Location(*point) for point in network.points],
        clients,
        [pyvrp.Depot(0, **window(0))],
        [fleet],
        [np.rint(network.distance * scale).astype(int)],
        [np.ceil(times * scale - 1e-6).astype(int)],  # so that its routes keep the exact limits
    )
    best = pyvrp.solve(data, pyvrp.stop.MaxRuntime(seconds), seed=1, collect_stats=False).best
    if not best.is_feasible():
        return None
    return [tuple(visit.idx + 1 for visit in route if visit.is_client()) for route in best.routes()]


def length(network, tours):
    return sum(network.segment(tour).distance for tour in tours)


def shortest(instance, seconds):
    return plan(instance.case(), seconds).objective


class Comparison(NamedTuple):
    their_distance: float
    vehicles: int
    fuel_saved: float


def fuel_beside_pyvrp(instance, their_seconds, our_seconds):
    """PyVRP's shortest routes, each in its better direction, against `search` with no more vehicles."""
    network = build_network(instance.case(RATES))
    tours = pyvrp_tours(instance, network, their_seconds)
    if tours is None:
        raise RuntimeError(f"PyVRP found no feasible plan for {instance.name}")
    theirs = sum(min(network.route_cost(Route(0, way)) for way in (tour, tour[::-1])) for tour in tours)
    ours = plan(instance.case(RATES, vehicles=len(tours)), our_seconds).objective
    return Comparison(length(network, tours), len(tours), 1 - ours / theirs)


def share(value):
    return f"{round(value, 4) + 0:.2%}"


def distance_and_fuel(files, seconds, fuel_seconds):
    jobs = [(fuel_beside_pyvrp, instance, seconds, fuel_seconds) for instance in files]
    results = list(two_at_a_time([*jobs, *((shortest, instance, seconds) for instance in files)]))
    header("file", "best known", f"search, {seconds} s", "gap", "PyVRP's gap", "vehicles", "fuel saved")
    shares = []
    for instance, comparison, ours in zip(files, results, results[len(files) :], strict=False):
        gaps = [found / instance.best_known - 1 for found in (ours, comparison.their_distance)]
        shares.append([*gaps, comparison.fuel_saved])
        figures = (f"{instance.best_known:,.2f}", f"{ours:,.2f}", *map(share, gaps))
        row(instance.name, *figures, comparison.vehicles, share(comparison.fuel_saved))
    our_gap, their_gap, fuel_saved = (share(mean(column)) for column in zip(*shares, strict=True))
    row("mean", "", "", our_gap, their_gap, "", fuel_saved)


def solomon(files=None):
    """Distance and fuel on Solomon's files."""
    distance_and_fuel(files or solomon_files(), 30, 30 * FUEL_SHARE)


def thousand(files=None):
    """Distance and fuel on 1,000 stops with windows."""
    distance_and_fuel(files or large_files(), 120, 120 * FUEL_SHARE)


def capacitated(files=None):
    """Distance and fuel without windows."""
    distance_and_fuel(files or instances("cvrp"), 8, 8)


def on_time_chances(network, routes):
    """By stop, on days that no method has seen."""
    batches = Replayer(network, FRESH_DAYS).in_batches(routes, Control())
    late = sum(batch.is_late.sum(axis=0) for batch in batches)
    chances = np.ones(len(network.ids))
    chances[[stop for route in routes for stop in route.stops]] = 1 - late / FRESH_DAYS.runs
    return chances


def from_opening(network, tours):
    """Leaving when the depot opens is the most punctual."""
    return [Route(0, tour, network.earliest[0]) for tour in tours]


def padded(network, factor):
    """Longer travel times, but with each stop still in reach on a route of its own."""
    travel = factor * network.travel
    slack = 0.2  # for rounding to whole numbers
    out = np.clip(network.latest - network.earliest[0] - slack, network.travel[0], travel[0])
    leaves = np.maximum(network.earliest[0] + out, network.earliest) + network.service
    travel[:, 0] = np.clip(network.latest[0] - leaves - slack, network.travel[:, 0], travel[:, 0])
    travel[0] = np.minimum(out, network.latest[0] - travel[:, 0] - network.service - network.earliest[0])
    travel[0, 0] = 0
    return travel


class Punctual(NamedTuple):
    cannot_be: int  # stops that miss the level even when they come first
    ours: float
    our_least_chance: float
    theirs: float
    padding: float


def punctual_beside_pyvrp(instance, seconds):
    """`loop` against PyVRP's shortest punctual plan, over a bisection for the least padding."""
    case = instance.case(DELAYS, vehicles=None)
    network = build_network(case)
    can_be = on_time_chances(network, from_opening(network, [(stop,) for stop in network.stops])) >= ON_TIME
    result = plan(case, seconds, "loop")
    stops = result.stops_by_vehicle()
    routes = [Route(0, tuple(map(network.ids.index, stops[route.vehicle])), route.departure) for route in result.routes]
    theirs = (math.inf, math.nan)
    low = -1
    high = len(PADDINGS) - 1
    while high - low > 1:
        middle = (low + high) // 2
        tours = pyvrp_tours(instance, network, seconds, padded(network, PADDINGS[middle]))
        if tours and on_time_chances(network, from_opening(network, tours))[can_be].min() >= ON_TIME:
            theirs = min(theirs, (length(network, tours), PADDINGS[middle]))
            high = middle
        else:
            low = middle
    return Punctual(int((~can_be).sum()), result.objective, on_time_chances(network, routes)[can_be].min(), *theirs)


def punctuality(files, seconds):
    header("file", "stops that cannot be", f"loop, {seconds} s", "its worst stop", "PyVRP", "padding", "saved")
    savings = []
    results = two_at_a_time((punctual_beside_pyvrp, instance, seconds) for instance in files)
    for instance, found in zip(files, results, strict=True):
        ours = (f"{found.ours:,.1f}", share(found.our_least_chance))
        if math.isinf(found.theirs):
            row(instance.name, found.cannot_be, *ours, "never punctual", "", "")
            continue
        savings.append(1 - found.ours / found.theirs)
        row(instance.name, found.cannot_be, *ours, f"{found.theirs:,.1f}", f"{found.padding:.3f}", share(savings[-1]))
    row("mean", "", "", "", "", "", share(mean(savings)) if savings else "")


def delays(files=None):
    """95% on time at every stop of Solomon's files."""
    punctuality(files or solomon_files(), 5)


def thousand_delays(files=None):
    """The same on 1,000 stops."""
    punctuality(files or large_files(), 15)


def classic(instance, method, start="modified_savings", seconds=None):
    case = instance.case(RATES | {"routing.start": start, "solver.time_limit": seconds})
    return freightloop.plan(case, method).objective


def methods(files=None):
    """How much more fuel the classic methods burn than `search` in 30 s, with any number of vehicles."""
    files = files or instances("cvrp")
    columns = {"search": [("search", "savings", 30)]}
    columns |= {method: [(method,)] for method in CLASSIC}
    columns |= {method: [job for job in STARTED if job[0] == method] for method in ("annealing", "genetic")}
    columns |= {method: [(method, "savings", CLASSIC_SECONDS)] for method in ("milp", "columns")}
    results = two_at_a_time((classic, file, *job) for file in files for jobs in columns.values() for job in jobs)
    header("file", *list(columns)[1:])
    for instance in files:
        searched, *others = [min(next(results) for _ in jobs) for jobs in columns.values()]
        row(instance.name, *(share(value / searched - 1) for value in others))


def main(parts):
    run_parts([solomon, thousand, capacitated, delays, thousand_delays, methods], parts)

"""Small fleet cases, and their optimum by trying every assignment."""

from functools import cache
from itertools import product

import numpy as np

import freightloop
from freightloop.checks.fleet import broken_rules, objective
from freightloop.model.errors import InputError
from freightloop.runner.loading import example_path

EXAMPLE = example_path("fleet")


def timetable(deliveries, starts, settings=(), **tables):
    """Deliveries as "AB 1 2.5", named d1, d2, ...; vehicles by their start, named v1, v2, ..."""
    rows = [
        {"id": f"d{number}", "origin": lane[0], "destination": lane[1], "depart": depart, "arrive": arrive}
        for number, (lane, depart, arrive) in enumerate(map(str.split, deliveries), start=1)
    ]
    vehicles = [{"id": f"v{number}", "start": start} for number, start in enumerate(starts, start=1)]
    tables = {"deliveries": rows, "vehicles": vehicles} | {name: rows for name, rows in tables.items() if rows}
    return freightloop.load(settings={"kind": "fleet", **dict(settings)}, **tables)


@cache
def case_and_optimum(seed, features):
    case = random_case(seed, features)
    return case, brute_force(case)


def random_case(seed, features):
    random = np.random.default_rng(seed)
    for _ in range(1000):
        try:
            return _draw(random, features)
        except InputError:  # a `must` that the timetable rules out, or one row twice
            continue
    raise AssertionError("no valid case was drawn")


def _draw(random, features):
    def delivery():
        return f"d{random.integers(1, 8)}"

    def wish(**target):
        rule = random.choice(["must", "must_not", "should", "should_not"])
        return {"rule": rule, "weight": random.choice([0.4, 1, 3]), **target}

    lanes = ["AB", "BA", *random.choice(["AB", "BA", "AA"], 5)]
    departs = np.sort(random.integers(0, 24, 7)) / 2
    deliveries = [f"{lane} {t} {t + random.integers(1, 5) / 2}" for lane, t in zip(lanes, departs, strict=True)]
    settings, vehicles = {"fleet.turn_hours": 0.5}, [{"id": f"v{n}", "start": "AAB"[n - 1]} for n in (1, 2, 3)]
    preferences, links = [], []
    vehicles[1]["available"] = int(random.choice([0, 3]))
    if "limits" in features:
        settings["fleet.max_hours"] = random.integers(4, 9) / 2
        vehicles[random.integers(3)]["max_deliveries"] = int(random.integers(1, 4))
    if "balance" in features:
        settings["fleet.balance"] = str(random.choice(["hours", "deliveries"]))
    if "turns" in features:
        firsts = random.integers(1, 7, 5)
        preferences += [wish(delivery=f"d{n}", next=f"d{random.integers(n + 1, 8)}") for n in firsts]
    if "vehicles" in features:
        preferences += [wish(delivery=delivery(), vehicle=f"v{random.integers(1, 4)}") for _ in range(3)]
    if "links" in features:
        links = [{"delivery": delivery(), "linked": delivery()} for _ in range(2)]
    return timetable(deliveries, "", settings, vehicles=vehicles, preferences=preferences, links=links)


def brute_force(case):
    """The most deliveries and then the least objective, judged by the checker; None if nothing is allowed."""
    deliveries, best = sorted(case.deliveries, key=lambda each: each.depart), None
    plans = [{vehicle.id: [] for vehicle in case.vehicles}]
    for delivery in deliveries:
        plans += [
            plan | {vehicle.id: [*plan[vehicle.id], delivery]}
            for plan, vehicle in product(plans, case.vehicles)
            if _may_follow(vehicle, plan[vehicle.id], delivery)
        ]
    for plan in plans:
        if not broken_rules(case, plan):
            value = -sum(map(len, plan.values())), objective(case, plan)
            best = min(best or value, value)
    return best and (-best[0], best[1])


def _may_follow(vehicle, route, delivery):
    """Leaves out only plans that the checker would refuse."""
    if not route:
        return delivery.origin == vehicle.start
    return delivery.origin == route[-1].destination and delivery.depart >= route[-1].arrive
